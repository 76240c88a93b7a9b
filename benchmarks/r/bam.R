# The chief terms of our penalised model as mgcv smooths, on the same stretched axis of age.

source("counts.R")

counts <- transform(
  counts,
  stretched = age + 12 * log1p(age) + 25 * (1 - exp(-age / 25)),
  infant = as.numeric(age == 0),
  score = (deprivation - mean(deprivation)) / diff(range(deprivation)),
  period = factor(year)
)

work <- function() {
  fit <- bam(
    deaths ~ sex * infant + s(stretched, by = sex, bs = "cr", k = 24) +
      s(stretched, by = score, bs = "cr", k = 9) +
      s(stretched, group, bs = "fs", xt = "cr", k = 9) +
      s(year, by = sex, bs = "cr", k = 7) + s(period, bs = "re") +
      ti(stretched, year, k = c(9, 7)) + sex:score + year:score,
    family = poisson, data = counts, offset = log(population), discrete = TRUE
  )
  fitted(fit)
}
