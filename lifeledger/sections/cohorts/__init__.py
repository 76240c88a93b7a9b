"""Patients, checked and staged in private."""
