# The patients and the life table, in the forms that the survival peers take. None of it is timed.

library(survival)

days_per_year <- 365.25

patients <- read.csv(file.path(inputs, "patients.csv"), colClasses = c(diagnosis_date = "Date"))
patients <- transform(
  patients,
  time_years = time_days / days_per_year,
  age_days = age_years * days_per_year,
  male = as.numeric(sex == "male"),
  group2 = as.numeric(deprivation == 2),
  group3 = as.numeric(deprivation == 3)
)
terms <- c("age_c", "male", "group2", "group3")

life_table <- read.csv(file.path(inputs, "life_table.csv"))
ages <- sort(unique(life_table$age))
years <- sort(unique(life_table$year))
rates <- tapply(life_table$rate, life_table[c("age", "year", "sex")], sum)[, , c("male", "female")]

ratetable <- structure(
  rates / days_per_year,
  dimid = c("age", "year", "sex"),
  type = c(2, 3, 1),
  cutpoints = list(ages * days_per_year, as.Date(paste0(years, "-01-01")), NULL),
  class = "ratetable"
)

# rstpm2 and flexsurv leave the look-up to their user. Indexing an array is the quickest way.
rate_at_exit <- function() {
  age <- floor(patients$age_years + patients$time_years)
  new_years <- attr(ratetable, "cutpoints")[[2]]
  year <- findInterval(patients$diagnosis_date + patients$time_days, new_years, left.open = TRUE)
  rates[cbind(age - ages[1] + 1, year, 2 - patients$male)]
}

effects <- function(estimates, covariance) {
  se <- sqrt(diag(covariance))[match(terms, names(estimates))]
  data.frame(name = terms, estimate = estimates[terms], se = se)
}

at_times <- function(estimate, se) {
  data.frame(name = paste(settings$times, "years"), estimate = estimate, se = se)
}
