# The two functions of the package rMcKmeans. Their clusters count from 0, as its did.

with_metric <- function(x, snp) {
  table <- as_table(x)
  if (!is.null(table[["columns"]])) fail("x must hold numbers")
  if (isTRUE(snp)) table$metric <- "asd"
  table
}

mckmeans <- function(x, k = 2, iter.max = 10, Xmx, snp = FALSE) {
  table <- with_metric(x, snp)
  options <- as_options(max_iter = count(iter.max, "iter.max"))
  fit <- as_fit(in_python("mckmeans", x = table, k = count(k, "k"), options = options), table)
  list(centers = fit$centers, cluster = fit$cluster - 1L)
}

cne <- function(x, nruns = 10, k.min = 2, k.max = 10, iter.max = 10, nstart = 10, plot = FALSE, Xmx,
                snp = FALSE, infile = NULL) {
  table <- if (is.null(infile)) with_metric(x, snp) else list(file = path.expand(infile))
  if (!is.null(infile) && isTRUE(snp)) table$metric <- "asd"
  ends <- list(count(k.min, "k.min"), count(k.max, "k.max"))
  if (k.min > k.max) fail("k.min is above k.max")
  fit <- as_fit(in_python("cne", x = table, ends = ends, runs = count(nruns, "nruns"),
                          starts = count(nstart, "nstart"),
                          options = as_options(max_iter = count(iter.max, "iter.max"))), table)
  values <- fit$lines[, -1, drop = FALSE]
  rownames(values) <- paste(fit$lines[, 1], c("resamples", "baseline"))
  if (isTRUE(plot)) {
    graphics::boxplot(t(values), col = c(OWN, CHANCE), names = fit$lines[, 1], xlab = "k", ylab = "MCA")
    graphics::legend("bottomleft", c("resamples", "baseline"), fill = c(OWN, CHANCE), bty = "n")
  }
  list(centers = fit$centers, cluster = fit$cluster - 1L, mca.cluster = mean(fit$agreement),
       mca.base = mean(fit$baseline), mca.all = values)
}
