"""The checks that counts and ready-made life tables share."""
