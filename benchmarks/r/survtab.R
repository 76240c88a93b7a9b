# Pohar Perme in monthly intervals, the grid of our curves.

source("cohort.R")

population <- with(life_table, data.frame(sex = sex, per = year, age = age, haz = rate))
diagnosed <- get.yrs(patients$diagnosis_date, year.length = "actual")
months <- seq(0, 12 * max(settings$times)) / 12

work <- function() {
  followed <- Epi::Lexis(
    entry = list(fot = 0, age = age_years, per = diagnosed), duration = time_years,
    entry.status = 0L, exit.status = status,
    data = patients[c("sex", "age_years", "time_years", "status")], notes = FALSE
  )
  survtab(
    Surv(fot, lex.Xst) ~ 1,
    data = followed, pophaz = population, breaks = list(fot = months),
    surv.type = "surv.rel", relsurv.method = "pp"
  )
}

answer <- function(table) at_times(table$r.pp[12 * settings$times], table$SE.r.pp[12 * settings$times])
