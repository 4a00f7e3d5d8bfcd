# lmrob's side of inference.py: Rscript inference.R SETS.csv TESTED ONLY_FIRST_SLOPE
suppressMessages(library(robustbase))
arguments <- commandArgs(TRUE)
sets <- read.csv(arguments[1])
tested <- as.integer(arguments[2])

judge <- function(data, control) {
  fit <- lmrob(y ~ . - set, data, control = control)
  if (tested > 0) {
    chosen <- 1 + seq_len(tested)
    wald <- coef(fit)[chosen] %*% solve(vcov(fit)[chosen, chosen], coef(fit)[chosen])
    return(pchisq(wald[1], tested, lower.tail = FALSE) < 0.05)
  }
  p_values <- coef(summary(fit))[-1, 4]
  mean(if (arguments[3] == "1") p_values[1] > 0.05 else p_values > 0.05)
}

set.seed(13)
for (control in list(lmrob.control(), lmrob.control("KS2014"))) {
  found <- sapply(split(sets, sets$set), function(data) {
    tryCatch(suppressWarnings(judge(data, control)), error = function(error) NA)
  })
  cat(mean(found, na.rm = TRUE), "")
}
