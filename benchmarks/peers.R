# R's side of the benchmarks: Rscript peers.R JOB ARGUMENTS... prints JSON.
suppressMessages(library(robustbase))
options(warn = -1)
args <- commandArgs(TRUE)
set.seed(1)

read_data <- function(args) {
  shape <- as.integer(args[2:3])
  data <- as.data.frame(matrix(readBin(args[1], "double", prod(shape)), shape[1]))
  names(data)[shape[2]] <- "y"
  data
}
fastest <- function(call, budget = 2) {
  times <- c()
  while (length(times) < 25 && sum(times) < budget) {
    start <- Sys.time()
    value <- call()
    times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
  }
  list(seconds = min(times), value = if (is.list(value)) value else unname(value))
}
trimmed_sum <- function(fit, data) {
  x <- cbind(1, as.matrix(data[-ncol(data)]))
  sum(sort((data$y - x %*% fit$raw.coefficients)^2)[1:fit$quan])
}

jobs <- list(
  fit = function(method, ...) {
    data <- read_data(c(...))
    if (method == "lad") loadNamespace("quantreg")
    timed <- fastest(switch(method,
      mm = function() coef(lmrob(y ~ ., data)),
      lts = function() ltsReg(y ~ ., data, mcd = FALSE),
      huber = function() coef(MASS::rlm(y ~ ., data, maxit = 200)),
      lad = function() coef(quantreg::rq(y ~ ., data = data, method = "pfn")),
      mcd = function() covMcd(data[-ncol(data)])$center
    ))
    if (method == "lts") timed$value <- trimmed_sum(timed$value, data)
    timed
  },
  command = function(path) {
    data <- data.table::fread(path)
    fastest(function() coef(lmrob(y ~ ., data)), budget = 1e-9)
  },
  bootstrap = function(...) {
    data <- read_data(c(...))
    refit <- function() coef(lmrob(y ~ ., data[sample(nrow(data), replace = TRUE), ]))
    fastest(function() apply(replicate(1000, refit()), 1, IQR) / 1.349)
  },
  stackloss = function() {
    refit <- function() coef(lmrob(stack.loss ~ ., stackloss[sample(21, replace = TRUE), ]))
    fastest(function() length(replicate(1000, try(refit(), silent = TRUE), simplify = FALSE)))
  },
  groups = function(path) {
    data <- as.data.frame(data.table::fread(path))
    groups <- split(data[names(data) != "group"], data$group)
    fastest(function() t(sapply(groups, function(group) coef(lmrob(y ~ ., group)))))
  },
  flexmix = function(...) {
    data <- read_data(c(...))
    loadNamespace("flexmix")
    fit <- function() flexmix::flexmix(y ~ ., data, k = 2)
    fit()
    list(seconds = median(replicate(25, fastest(function() fit()@logLik, budget = 1e-9)$seconds)))
  },
  lmrob = function(...) list(value = unname(coef(lmrob(y ~ ., read_data(c(...)))))),
  # Writes real data sets from R's packages, with the objectives of long searches.
  real = function(folder) {
    data(wagnerGrowth, toxicity, milk, alcohol, airmay, steamUse, package = "robustbase")
    models <- list(
      toxicity = list(toxicity ~ ., toxicity), milk = list(X8 ~ ., milk),
      alcohol = list(logSolubility ~ ., alcohol), airmay = list(Y ~ ., airmay),
      steam = list(Steam ~ ., steamUse), wagner = list(y ~ ., wagnerGrowth),
      mtcars = list(mpg ~ ., mtcars), swiss = list(Fertility ~ ., swiss),
      attitude = list(rating ~ ., attitude), savings = list(sr ~ ., LifeCycleSavings),
      ozone = list(Ozone ~ ., airquality), iris = list(Sepal.Length ~ ., iris),
      crime = list(y ~ ., MASS::UScrime), quakes = list(stations ~ ., quakes),
      cpus = list(perf ~ syct + mmin + mmax + cach + chmin + chmax, MASS::cpus),
      cars = list(Price ~ Type + Horsepower + Weight + Width + RPM, MASS::Cars93)
    )
    sapply(names(models), simplify = FALSE, function(name) {
      frame <- model.frame(models[[name]][[1]], models[[name]][[2]])
      data <- data.frame(model.matrix(terms(frame), frame)[, -1], y = model.response(frame))
      write.csv(data, file.path(folder, paste0(name, ".csv")), row.names = FALSE)
      control <- lmrob.control(nResample = 4000, best.r.s = 30, k.fast.s = 3, k.max = 2000)
      long <- function() trimmed_sum(ltsReg(y ~ ., data, nsamp = 20000, mcd = FALSE), data)
      list(
        s = lmrob.S(cbind(1, as.matrix(data[-ncol(data)])), data$y, control)$scale,
        lts = tryCatch(long(), error = function(error) NA)
      )
    })
  }
)
result <- do.call(jobs[[args[1]]], as.list(args[-1]))
cat(jsonlite::toJSON(result, digits = NA, auto_unbox = TRUE, na = "null"))
