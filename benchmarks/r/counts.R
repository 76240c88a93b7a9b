# The counts, in the form that the life-table peers take. None of it is timed.

counts <- read.csv(file.path(inputs, "counts.csv"))
counts <- transform(counts, age = age_start, sex = factor(sex), group = factor(deprivation))

# `deaths` are the fitted deaths of each row. The standard error is that of an observed log rate.
answer <- function(deaths) {
  data.frame(name = seq_along(deaths), estimate = log(deaths / counts$population), se = deaths^-0.5)
}
