# Esteve's model by maximum likelihood, with a constant excess hazard in each interval.

source("cohort.R")

# relsurv's year has 365.241 days, so this puts its cuts on the same days as ours.
intervals <- c(0, settings$cuts * days_per_year, max(patients$time_days) + 1) / 365.241

work <- function() {
  rsadd(
    Surv(time_days, status) ~ age_c + male + group2 + group3,
    data = patients, ratetable = ratetable, int = intervals,
    rmap = list(age = age_days, year = diagnosis_date, sex = sex)
  )
}

answer <- function(fit) effects(fit$coefficients, fit$var)
