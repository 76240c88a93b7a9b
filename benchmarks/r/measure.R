# Time one peer as benchmarks/worker.py times us.
#
#   Rscript measure.R SCRIPT PACKAGE SETTINGS_JSON INPUT_FOLDER OUTPUT_FOLDER
#
# SCRIPT reads its data, and defines work(), which is timed, and answer(result), which gives a
# data frame of name, estimate and se.

arguments <- commandArgs(trailingOnly = TRUE)
script <- arguments[1]
package <- arguments[2]
settings <- jsonlite::fromJSON(arguments[3])
inputs <- arguments[4]
outputs <- arguments[5]

resident_bytes <- function(field) {
  line <- grep(field, readLines("/proc/self/status"), value = TRUE)
  1024 * as.numeric(gsub("[^0-9]", "", line))
}

suppressPackageStartupMessages(library(package, character.only = TRUE))
bytes_at_rest <- resident_bytes("VmRSS")
source(script, chdir = TRUE)

cpu <- wall <- numeric()
while (length(cpu) < settings$most_runs && sum(cpu) < settings$repeat_seconds) {
  result <- NULL
  taken <- system.time(result <- work())
  cpu <- c(cpu, taken[["user.self"]] + taken[["sys.self"]])
  wall <- c(wall, taken[["elapsed"]])
  if (length(cpu) == 1) peak_bytes <- resident_bytes("VmHWM")
}

figures <- list(
  program = paste(package, packageDescription(package)$Version),
  cpu_seconds = min(cpu),
  wall_seconds = min(wall),
  peak_bytes = peak_bytes,
  bytes_at_rest = bytes_at_rest
)
write.csv(answer(result), file.path(outputs, "answer.csv"), row.names = FALSE, na = "")
jsonlite::write_json(figures, file.path(outputs, "figures.json"), auto_unbox = TRUE, digits = NA)
