# Writes formulas.json: made-up data, and the residual sums of squares that lm gives on them.
# Run it from the project's root.
library(jsonlite)
library(splines)
set.seed(1)
n <- 60
data <- data.frame(
  x = round(runif(n, 1, 5), 2), a = round(rnorm(n), 2), b = round(rnorm(n), 2),
  g = sample(c("p", "q", "r"), n, TRUE), h = sample(c("u", "v"), n, TRUE), y = round(rnorm(n), 2)
)
formulas <- c(
  "y - a ~ x", "y / x ~ a", "-y ~ x", "(y + a)^2 ~ x",
  "y ~ x %in% g", "y ~ a + x %in% g * h", "y ~ a:x %in% g", "y ~ g/x", "y ~ (g + h)/x", "y ~ a*g/x",
  "y ~ (x + a - 1)", "y ~ x - (a - 1)", "y ~ 0 + x + 1", "y ~ x - 0", "y ~ (x - 1)*g", "y ~ (1 + x):g",
  "y ~ x + (a - x)", "y ~ -x + x", "y ~ x*a*g - x:a:g", "y ~ (x + a + g)^2 - x:g", "y ~ a:(x + g)^2",
  "y ~ x:a + x:g", "y ~ x:g + x:a", "y ~ 0 + x:a + x:g", "y ~ g:h", "y ~ 0 + g:x + h", "y ~ .^2",
  "y ~ poly(x, 2, raw = TRUE) + as.factor(h)", "y ~ bs(x, knots = c(2, 3))", "y ~ bs(x, knots = 2)",
  "y ~ I(-a^2 + 2^-x)"
)
squares <- sapply(formulas, function(text) deviance(lm(as.formula(text), data)), simplify = FALSE)
write_json(list(data = as.list(data), squares = squares), "tests/data/formulas.json",
  digits = 12, auto_unbox = TRUE, pretty = TRUE
)
