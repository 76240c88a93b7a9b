# Rachet's model for each sex: a spline in age for each group, and its product with one in year.

source("counts.R")

spline_of <- function(x, knots) {
  splines::ns(x, knots = knots[-c(1, length(knots))], Boundary.knots = range(knots))
}

fitted_deaths <- function(one_sex) {
  fit <- glm(
    deaths ~ spline_of(age, settings$knots) * (group + spline_of(year, settings$year_knots)),
    family = poisson, data = one_sex, offset = log(population)
  )
  stopifnot(fit$converged)
  fitted(fit)
}

work <- function() unsplit(lapply(split(counts, counts$sex), fitted_deaths), counts$sex)
