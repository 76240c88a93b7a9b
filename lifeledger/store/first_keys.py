"""The keys whose defaults format 1 hashed, by class of settings. Never add one or take one out.

They stay in the hash so that the versions which users have stored stand.
"""

FIRST_KEYS = {
    "ExcessHazardSettings": (
        "all_groups formula baseline corrections criterion confidence times by patterns "
        "contrasts table_draws seed cohort life_table"
    ),
    "Piecewise": "kind cuts",
    "Spline": "kind degree knots time_formula",
    "Penalised": "kind knots time_formula smooth",
    "ExponentiatedWeibull": "kind time_formula structure",
    "NoCorrection": "kind",
    "Single": "kind",
    "ByLevel": "kind variable",
    "Breakpoints": "kind variable ages search candidates",
    "Frailty": "kind",
    "Smooth": "kind variable",
    "Contrast": "of against",
    "NetSurvivalSettings": (
        "cohort life_table all_groups estimator times by totals approach diagnosed window "
        "standardise standards interval confidence given compare compare_strata "
        "curve_points_per_year suppress table_draws seed sensitivity"
    ),
    "Standardise": "default variable levels method",
    "AgeStandard": "ages weights",
    "Suppress": (
        "min_patients min_at_risk min_deaths max_se min_patients_per_age_group "
        "min_at_risk_per_age_group max_se_per_age_group merge_age_groups"
    ),
    "Sensitivity": "life_table all_groups scale excess_hazard model",
    "BackgroundMortalitySettings": (
        "cycles_per_year cycle_days horizon discount_rate draws seed confidence year rates sex "
        "male_share deprivation region levels start_age start_age_sd start_age_range start_ages "
        "start_age_weights smr smr_interval smr_by_age excess_rate excess_rate_interval "
        "deale_observed deale_background wane_years life_table"
    ),
    "RatioAtAge": "age smr interval",
    "ExtrapolationSettings": (
        "cycles_per_year cycle_days horizon discount_rate draws seed confidence rule until "
        "model model_years by profile excess_hazard life_table curve sheet decimal "
        "background_mortality"
    ),
    "MortalityRatioSettings": (
        "by age_bands year_bands follow_up_bands all_groups confidence min_patients cohort "
        "life_table"
    ),
}
