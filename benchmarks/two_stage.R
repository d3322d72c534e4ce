# Usage: Rscript two_stage.R UNITS.csv PSUS TAKE REPLICATES SAMPLE.csv
# Draws and estimates the area totals; prints the CPU seconds per replicate, and the last sample's
# first total and standard error. That sample is written to SAMPLE.csv.
arguments <- commandArgs(trailingOnly = TRUE)
if (!requireNamespace("survey", quietly = TRUE)) quit()
units <- read.csv(arguments[1])
wanted <- as.integer(arguments[2:4])
members <- split(seq_len(nrow(units)), units$village)
villages <- lapply(split(units$village, units$area), unique)
units$villages <- lengths(villages)[as.character(units$area)]
units$units <- lengths(members)[as.character(units$village)]
units$id <- seq_len(nrow(units))
some <- function(from, count) from[sample.int(length(from), min(count, length(from)))]
seconds <- system.time(for (k in seq_len(wanted[3])) {
  chosen <- as.character(unlist(lapply(villages, some, wanted[1])))
  drawn <- units[unlist(lapply(members[chosen], some, wanted[2])), ]
  design <- survey::svydesign(~ village + id, strata = ~area, fpc = ~ villages + units, data = drawn)
  totals <- survey::svyby(~y, ~area, design, survey::svytotal)
})[["user.self"]]
write.csv(drawn[c("area", "village", "y")], arguments[5], row.names = FALSE)
cat(seconds / wanted[3], format(c(totals$y[1], totals$se[1]), digits = 15))
