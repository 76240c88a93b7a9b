"""Non-parametric net survival: Pohar Perme and Ederer II, as a registry publishes them."""
