# Usage: Rscript peers.R PACKAGE SAMPLE.csv. Prints the seconds per REML fit and both variances.
arguments <- commandArgs(trailingOnly = TRUE)
if (!requireNamespace(arguments[1], quietly = TRUE)) quit()
units <- read.csv(arguments[2], encoding = "UTF-8")
fit <- switch(arguments[1],
  nlme = function() nlme::lme(price ~ size + age, random = ~ 1 | area, data = units),
  lme4 = function() lme4::lmer(price ~ size + age + (1 | area), data = units)
)
model <- fit()
seconds <- min(replicate(5, system.time(for (k in 1:30) fit())[["elapsed"]])) / 30
between <- if (arguments[1] == "nlme") nlme::getVarCov(model)[1] else lme4::VarCorr(model)$area[1]
cat(seconds, between, sigma(model)^2)
