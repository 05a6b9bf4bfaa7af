# Bootstraps by a loop over optim, each refit starting from its sample's estimate.
# Arguments: "distance" and the resamples, or "cell", the resamples and the replications.
source(commandArgs(TRUE)[1])
resamples <- as.integer(own[2])

minimise <- function(objective, start) optim(start, objective, method = "BFGS")$par

# Least squares for a complete Weibull sample, in log shape and log scale. Ties share their mean rank.
distance <- function() {
  n <- nrow(data)
  fit <- function(units, start) {
    time <- data$time[units]
    position <- rank(time) / (n + 1)
    minimise(function(p) sum((pweibull(time, exp(p[1]), exp(p[2])) - position)^2), start)
  }
  start <- fit(1:n, c(0, log(mean(data$time))))
  best(function() {
    units <- matrix(sample.int(n, n * resamples, TRUE), n)
    list(units = t(units) - 1, estimates = exp(t(apply(units, 2, fit, start))))
  })
}

# The Poisson-Ailamujia log alpha of counts x.
fit_counts <- function(x, estimator, start) {
  n <- length(x)
  if (estimator == "ml") {
    total <- sum(x + 2)
    return(minimise(function(p) total * log1p(2 * exp(p)) - 2 * n * p, start))
  }
  r <- rank(x)
  position <- if (estimator == "cvm") (2 * r - 1) / (2 * n) else r / (n + 1)
  weight <- if (estimator == "wls") (n + 1)^2 * (n + 2) / (r * (n - r + 1)) else 1
  # Scaled to mean 1, or the first step of BFGS leaps onto the flat part of the objective.
  weight <- weight / mean(weight)
  minimise(function(p) {
    w <- 1 / (1 + exp(-p) / 2)
    middle <- 1 - (1 - w)^x * (1 + x * w + (1 + (x + 1) * w) * (1 - w)) / 2
    sum(weight * (middle - position)^2)
  }, start)
}

# The draws and fits of a study cell, whose n and two alphas are the data. No interval is formed.
cell <- function() {
  reliability <- function(a, b) a^2 * (8 * a * b^2 + 4 * b^2 + 3 * b + 6 * a * b + a) / (a + b + 2 * a * b)^3
  side <- function(alpha) {
    x <- rnbinom(data$n, 2, 2 * alpha / (1 + 2 * alpha))
    draws <- matrix(x[sample.int(data$n, data$n * resamples, TRUE)], data$n)
    alphas <- sapply(c("ml", "ls", "wls", "cvm"), function(estimator) {
      start <- fit_counts(x, estimator, -log(mean(x) + 0.01))
      exp(c(start, apply(draws, 2, fit_counts, estimator, start)))
    })
    list(x = x, alphas = alphas)
  }
  best(function() {
    runs <- replicate(as.integer(own[3]), simplify = FALSE, {
      stress <- side(data$stress)
      r <- reliability(stress$alphas, side(data$strength)$alphas)
      list(stress = stress$x, alphas = stress$alphas[1, ], estimates = r[1, ], centres = colMeans(r[-1, ]))
    })
    sapply(names(runs[[1]]), function(name) t(sapply(runs, `[[`, name)), simplify = FALSE)
  })
}

report(switch(own[1], distance = distance(), cell = cell()))
