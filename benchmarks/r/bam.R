# The terms of our penalised model as mgcv smooths, on the same stretched axis of age.

source("counts.R")

counts <- within(counts, {
  stretched <- age + 12 * log1p(age) + 25 * (1 - exp(-age / 25))
  infant <- as.numeric(age == 0)
  old <- pmax(age - 60, 0) / 50
  male <- (sex == "male") - 0.5
  score <- (deprivation - mean(deprivation)) / diff(range(deprivation))
  male_score <- male * score
  decade <- (year - mean(year)) / 10
  period <- factor(year)
  born <- factor(year - age)
})

work <- function() {
  fit <- bam(
    deaths ~ infant + s(stretched, bs = "cr", k = 24) +
      s(year, bs = "cr", k = 7) + ti(stretched, year, k = c(9, 7)) +
      s(period, bs = "re") + s(period, old, bs = "re") + s(born, bs = "re") +
      s(stretched, by = male, bs = "cr", k = 24) +
      ti(stretched, year, by = male, k = c(9, 7), mc = c(FALSE, TRUE)) +
      s(period, male, bs = "re") +
      s(stretched, by = score, bs = "cr", k = 9) +
      ti(stretched, year, by = score, k = c(9, 7), mc = c(FALSE, TRUE)) +
      s(period, score, bs = "re") +
      s(stretched, by = male_score, bs = "cr", k = 7) +
      ti(stretched, year, by = male_score, k = c(4, 7), mc = c(FALSE, TRUE)) +
      s(stretched, group, bs = "fs", xt = "cr", k = 9) +
      s(group, decade, bs = "re") + s(group, sex, bs = "re") + s(group, sex, decade, bs = "re"),
    family = poisson, data = counts, offset = log(population), discrete = TRUE
  )
  fitted(fit)
}
