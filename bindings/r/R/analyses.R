# The analyses, and their results as R's vectors and tables.

as_frame <- function(columns) {
  data.frame(lapply(columns, function(own) as.vector(unlist(own))), check.names = FALSE)
}

# A clustering from Python, with the names of `table`.
as_fit <- function(found, table) {
  flat <- vapply(found, function(own) length(dim(own)) == 1, NA)
  found[flat] <- lapply(found[flat], as.vector)
  found$cluster <- as.integer(found$cluster)
  for (name in intersect(c("cluster", "confidence"), names(found))) {
    names(found[[name]]) <- unlist(table$row_names)
  }
  if (is.list(found$centers)) found$centers <- as_frame(found$centers)
  columns <- unlist(table$column_names)
  if (is.null(columns) && is.data.frame(found$centers)) columns <- paste0("V", seq_along(found$centers))
  dimnames(found$centers) <- list(seq_len(found$k), columns)
  found$size <- tabulate(found$cluster, found$k)
  if (!is.null(found[["fits"]])) found$fits <- lapply(found$fits, as_fit, table)
  found
}

analysis <- function(name, class, x, k, options, table = as_table(x)) {
  found <- as_fit(in_python("analyse", "function" = name, x = table, k = k, options = options), table)
  found$data <- x
  structure(found, class = c(class, "kstable_fit"))
}

kmeans <- function(x, centers, iter.max = 300L, nstart = 1L,
                   algorithm = c("Hartigan-Wong", "Lloyd", "Forgy", "MacQueen", "swap", "sampled"),
                   trace = FALSE, ...) {
  table <- as_table(x)
  if (missing(centers)) fail("centers must be a number or a matrix")
  if (!is.null(table[["columns"]])) fail("x has categories, which have no mean; use kprototypes() or kmodes()")
  algorithm <- match.arg(algorithm)
  options <- as_options(
    max_iter = count(iter.max, "iter.max"), n_init = count(nstart, "nstart"), progress = trace > 0,
    algorithm = switch(algorithm, "Hartigan-Wong" = "hartigan", swap = , sampled = algorithm, "lloyd"), ...
  )
  if (length(centers) == 1 && is.null(dim(centers))) {
    k <- count(centers, "centers")
  } else {
    options$init <- as_table(as.matrix(centers), "centers")$values
    k <- nrow(options$init)
  }
  fit <- as_fit(in_python("kmeans", x = table, k = k, options = options), table)
  stopped <- !fit$converged && algorithm != "sampled"
  if (stopped) warning(condition("warning", "did not converge in ", iter.max, " iterations"))
  within <- sum(fit$withinss)
  structure(
    list(cluster = fit$cluster, centers = fit$centers, totss = fit$totss, withinss = fit$withinss,
         tot.withinss = within, betweenss = fit$totss - within, size = fit$size,
         iter = as.integer(fit$iter), ifault = if (stopped) 2L else 0L),
    class = "kmeans", python = fit$python
  )
}

kmodes <- function(x, k, ...) analysis("kmodes", "kstable_modes", x, count(k, "k"), as_options(...))

kprototypes <- function(x, k, ...) analysis("kprototypes", "kstable_modes", x, count(k, "k"), as_options(...))

stability <- function(x, k, ...) analysis("stability", "kstable_stability", x, count(k, "k"), as_options(...))

choose_k <- function(x, k = NULL, ...) {
  ks <- if (!is.null(k)) as.list(counts(k, "k"))
  found <- analysis("choose_k", c("kstable_choice", "kstable_stability"), x, ks, as_options(...))
  found$table <- as_frame(found$table)
  found$table$k <- as.integer(found$table$k)
  found$levels <- as.integer(unlist(found$levels))
  found$weak.borders <- matrix(as.integer(unlist(found$weak.borders)), ncol = 2, byrow = TRUE)
  found$outliers <- as.integer(unlist(found$outliers))
  names(found$outliers) <- names(found$cluster)[found$outliers]
  found
}

seco <- function(x, k = 2:10, ...) {
  found <- analysis("seco", "kstable_seco", x, as.list(counts(k, "k")), as_options(...))
  figures <- lapply(found$fits, function(fit) data.frame(fit[c("k", "inertia", "separation", "concordance")]))
  found$table <- do.call(rbind, unname(figures))
  found
}

python_of <- function(result) if (inherits(result, "kmeans")) attr(result, "python") else result[["python"]]

markers <- function(x, labels, against = NULL) {
  result <- if (is.list(labels)) labels
  groups <- if (is.list(labels)) labels$cluster else labels
  if (is.null(groups) || anyNA(groups)) fail("labels must be a clustering, or a label for every row")
  named <- as.factor(groups)
  reference <- if (!is.null(against)) match(as.character(against), levels(named))
  if (length(reference) > 1 || anyNA(reference)) fail("against must be one of the labels")
  found <- in_python("markers", x = as_table(x), labels = array(as.integer(named)), against = reference)
  table <- as_frame(found$table)
  table$cluster <- unname(groups[match(table$cluster, as.integer(named))])
  summary <- unlist(found$summary)
  if (!is.null(against)) summary[1] <- paste0(sub("[0-9]+:$", "", summary[1]), against, ":")
  summary[-1] <- paste0(setdiff(levels(droplevels(named)), as.character(against)), sub("^[0-9]+", "", summary[-1]))
  structure(list(table = table, summary = summary, result = result), class = "kstable_markers")
}

report <- function(result, file = "report.html", data = result[["data"]], annotations = NULL) {
  if (!is.list(result) || is.null(python_of(result))) fail("result must come from one of kstable's analyses")
  if (!dir.exists(dirname(file))) fail("there is no folder ", dirname(file))
  known <- if (!is.null(annotations)) as_table(as.data.frame(annotations), "annotations")
  in_python("report", python = python_of(result), path = path.expand(file),
            x = if (!is.null(data)) as_table(data, "data"), annotations = known)
  invisible(structure(list(file = normalizePath(file), result = result), class = "kstable_report"))
}
