# Usage: Rscript peers.R PEER SAMPLE.csv. Prints the processor seconds per fit and both variances.
arguments <- commandArgs(trailingOnly = TRUE)
peer <- arguments[1]
if (!requireNamespace(if (peer == "nlme") "nlme" else "lme4", quietly = TRUE)) quit()
units <- read.csv(arguments[2], encoding = "UTF-8")
fit <- switch(peer,
  nlme = function() nlme::lme(price ~ size + age, random = ~ 1 | area, data = units),
  lme4 = function() lme4::lmer(price ~ size + age + (1 | area), data = units),
  glmer = function() lme4::glmer(late ~ hour + (1 | area), data = units, family = binomial)
)
model <- fit()
count <- if (peer == "glmer") 3 else 30
seconds <- min(replicate(5, sum(system.time(for (k in 1:count) fit())[1:2]))) / count
between <- if (peer == "nlme") nlme::getVarCov(model)[1] else lme4::VarCorr(model)$area[1]
cat(seconds, between, sigma(model)^2)
