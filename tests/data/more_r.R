# Writes more_r.json. Run from the repository's root: Rscript tests/data/more_r.R
suppressMessages({library(robustbase); library(MASS); library(quantreg); library(splines); library(jsonlite)})
read <- function(name) {
  bundled <- file.path("datasets", paste0(name, ".csv"))
  read.csv(if (file.exists(bundled)) bundled else file.path("tests/data", paste0(name, ".csv")))
}
# Keeps the best of several runs whose stored S residuals belong to their S coefficients.
mm <- function(formula, data, ..., weights = NULL) {
  control <- lmrob.control(nResample = 2000, k.max = 5000, max.it = 1000, refine.tol = 1e-10, rel.tol = 1e-10, ...)
  fits <- lapply(1:12, function(seed) {
    set.seed(seed)
    suppressWarnings(do.call(lmrob, list(formula, data, control = control, weights = weights)))
  })
  sound <- Filter(function(fit) {
    gap <- fit$init.S$residuals - (model.response(model.frame(fit)) - model.matrix(fit) %*% coef(fit$init.S))
    !is.null(weights) || max(abs(gap)) < 1e-5
  }, fits)
  sound[[which.min(sapply(sound, function(fit) fit$scale))]]
}
numbers <- function(fit) list(estimate = unname(coef(fit)), std_error = unname(sqrt(diag(vcov(fit)))))

stack <- read("stackloss"); salinity <- read("salinity"); education <- read("education")
weights <- rep(c(1, 2, 0.5, 4), 7)
full <- mm(stack_loss ~ ., stack)
new <- data.frame(air_flow = c(50, 65, 90), water_temp = c(18, 22, 30), acid_conc = c(80, 88, 95))
wald <- anova(full, stack_loss ~ air_flow, test = "Wald")
quantile <- function(tau) {
  table <- summary(rq(salinity ~ ., tau, salinity), se = "ker")$coefficients
  list(estimate = unname(table[, 1]), std_error = unname(table[, 2]))
}
# The model of model-v1.json.
saved <- lm(log(y) ~ region + poly(x2, 2) + bs(x3, df = 4) + scale(x1):region, education)
unseen <- data.frame(region = c("d", "a"), x1 = c(600, 450), x2 = c(4000, 5200), x3 = c(310, 340))
set.seed(1)
result <- list(
  robustbase = as.character(packageVersion("robustbase")),
  mm = sapply(c("hbk", "coleman", "education"), function(name) numbers(mm(y ~ ., read(name))), simplify = FALSE),
  losses = sapply(c("hampel", "welsh", "optimal", "lqq"), function(psi) numbers(mm(salinity ~ ., salinity, psi = psi)), simplify = FALSE),
  classic = list(std_error = unname(summary(rlm(salinity ~ ., salinity, method = "MM", acc = 1e-12, maxit = 500))$coefficients[, 2])),
  weighted = list(
    ols = numbers(lm(salinity ~ ., salinity, weights = weights)),
    huber = numbers(rlm(salinity ~ ., salinity, weights = weights, acc = 1e-12, maxit = 1000)),
    mm = numbers(mm(salinity ~ ., salinity, weights = weights))
  ),
  quantiles = list("0.5" = quantile(0.5), "0.25" = quantile(0.25)),
  wald = list(statistic = wald$Test.Stat[2], p_value = wald[["Pr(>chisq)"]][2]),
  predict = list(
    new = as.list(new),
    confidence = unname(predict(full, new, interval = "confidence")),
    prediction = unname(predict(full, new, interval = "prediction"))
  ),
  saved_model = list(new = as.list(unseen), prediction = unname(predict(saved, unseen, interval = "prediction"))),
  formulas = list(
    "y ~ log(x2) + x3*region" = unname(fitted(lm(y ~ log(x2) + x3 * region, education))),
    "y ~ poly(x2, 3) + I(x1^2/1000)" = unname(fitted(lm(y ~ poly(x2, 3) + I(x1^2 / 1000), education))),
    "log(y) ~ bs(x2, df=5) + center(x1):region" = unname(fitted(lm(log(y) ~ bs(x2, df = 5) + scale(x1, scale = FALSE):region, education))),
    "y ~ region + x1 - 1" = unname(fitted(lm(y ~ region + x1 - 1, education)))
  ),
  mcd_subsets = sapply(c("stackloss", "salinity", "hbk", "wood"), function(name) {
    data <- read(name)
    covMcd(data[-ncol(data)], nsamp = 20000)$best
  }, simplify = FALSE)
)
write_json(result, "tests/data/more_r.json", digits = 12, auto_unbox = TRUE, pretty = TRUE)
