# Write public tables that come with R as CSV files, with the target last.
#
#     Rscript benchmarks/real_tables.R FOLDER

models <- list(
  Animals = brain ~ body,
  mammals = brain ~ body,
  Boston = medv ~ crim + rm + lstat + dis + ptratio,
  Cars93 = Price ~ Horsepower + Weight + Origin,
  cats = Hwt ~ Bwt + Sex,
  cpus = perf ~ syct + mmin + mmax + cach,
  crabs = BD ~ CL + sp + sex,
  GAGurine = GAG ~ Age,
  hills = time ~ dist + climb,
  mcycle = accel ~ times,
  quine = Days ~ Eth + Sex + Age,
  Sitka = size ~ Time + treat,
  UScereal = calories ~ protein + fat + carbo + sugars,
  whiteside = Gas ~ Temp + Insul,
  wtloss = Weight ~ Days,
  airquality = Ozone ~ Solar.R + Wind + Temp,
  cars = dist ~ speed,
  ChickWeight = weight ~ Time + Diet,
  DNase = density ~ conc,
  faithful = eruptions ~ waiting,
  Loblolly = height ~ age,
  quakes = stations ~ mag + depth,
  rock = perm ~ area + peri + shape,
  attenu = accel ~ mag + dist,
  NOxEmissions = LNOx ~ LNOxEm + sqrtWS,
  engel = foodexp ~ income
)
library(MASS)
data(NOxEmissions, package = "robustbase")
data(engel, package = "quantreg")
folder <- commandArgs(trailingOnly = TRUE)[1]
dir.create(folder, showWarnings = FALSE)
for (name in names(models)) {
  columns <- all.vars(models[[name]])
  table <- na.omit(as.data.frame(get(name))[c(columns[-1], columns[1])])
  factors <- vapply(table, is.factor, TRUE)
  table[factors] <- lapply(table[factors], function(levels) paste("level", levels))
  write.csv(table, file.path(folder, paste0(name, ".csv")), row.names = FALSE)
}
