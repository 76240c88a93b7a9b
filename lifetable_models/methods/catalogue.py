"""The methods that smooth, by their names in the settings."""

from lifetable_models.methods.flexible_poisson import fit_flexible_poisson
from lifetable_models.methods.interface import Method

METHODS = {
    "flexible_poisson": Method(fit_flexible_poisson),
}
