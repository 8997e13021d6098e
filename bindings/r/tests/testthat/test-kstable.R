X <- as.matrix(iris[, 1:4])
rownames(X) <- paste0("flower", 1:150)
same_partition <- function(a, b) sum(table(a, b) > 0) == length(unique(a))

test_that("kmeans gives what stats::kmeans gives", {
  ours <- kmeans(X, X[c(1, 60, 120), ], algorithm = "Lloyd")
  theirs <- stats::kmeans(X, X[c(1, 60, 120), ], iter.max = 99, algorithm = "Lloyd")
  expect_identical(class(ours), class(theirs))
  expect_identical(names(ours), names(theirs))
  expect_equal(ours[1:8], theirs[1:8])
  expect_identical(fitted(ours, "classes"), fitted(theirs, "classes"))
  expect_output(print(ours), "K-means clustering with 3 clusters")
  expect_identical(predict(theirs, X[, 4:1]), theirs$cluster)
  expect_equal(kmeans(X, 3, nstart = 10)$tot.withinss, 78.85144, tolerance = 1e-6)
  expect_equal(kmeans(c(1, 2, 9), c(1, 9))$centers, stats::kmeans(c(1, 2, 9), c(1, 9))$centers)
  expect_equal(kmeans(X, 1)$withinss, theirs$totss)
  expect_warning(short <- kmeans(X, X[1:5, ], iter.max = 1), "did not converge")
  expect_identical(short$ifault, 2L)
})

test_that("set.seed decides the starts", {
  labels <- function(seed) {
    set.seed(seed)
    kmeans(X, 9)$cluster
  }
  expect_identical(labels(1), labels(1))
  expect_false(identical(labels(1), labels(2)))
})

test_that("a sparse matrix stays sparse", {
  set.seed(1)
  wide <- Matrix::sparseMatrix(i = 1:20000, j = rep(c(1, 2e5), 10000), x = 1 + runif(20000) / 9)
  fit <- kmeans(wide, 2)  # it would take 32 GB if dense
  expect_true(same_partition(fit$cluster, rep(1:2, 10000)))
  expect_equal(kmeans(Matrix::Matrix(X, sparse = TRUE), X[1:3, ])[1:8], kmeans(X, X[1:3, ])[1:8])
})

test_that("errors and warnings are plain, and count from 1", {
  counts <- matrix(1:12, 6)
  counts[3, 2] <- NA
  expect_error(kmeans(counts, 2), "^X has NaN at row 3, column 2", class = "kstable_error")
  expect_identical(sum(kmeans(counts, 2, nan_policy = "omit")$size), 6L)
  expect_error(kmeans(rbind(a = 1:2, b = 0, c = 0), 1, metric = "cosine"), "rows 2 \\('b'\\), 3 \\('c'\\)")
  expect_error(kmeans(X, 2.5), "whole")
  expect_error(kmeans(iris, 3), "kprototypes")
  expect_error(stability(X, 3, colour = 1), "colour")
  expect_error(predict(kmeans(X, 2), X[, 1:3]), "no column Petal.Width")
  expect_warning(kmeans(c(1, 1, 1, 2), 3), "2 distinct rows", class = "kstable_warning")
})

test_that("choose_k answers, and outlives the session", {
  set.seed(1)
  choice <- choose_k(rbind(X, stray = 99), 2:5)
  expect_identical(c(choice$k, choice$outliers), c(3L, stray = 151L))
  expect_identical(dimnames(choice$centers), list(c("1", "2", "3"), colnames(X)))
  expect_output(print(choice), "Found 3 clusters")
  saveRDS(choice, file <- tempfile())
  expect_identical(predict(readRDS(file), X), choice$cluster[1:150])
  expect_identical(predict(choice, X, k = 2), predict(choice, k = 2)[1:150])
  expect_identical(names(as.data.frame(choice)), c("cluster", "confidence", "outlier"))
  expect_error(predict(choice, X, k = 9), "no clustering at k = 9")
})

test_that("shaky clusters are named by R's numbers", {
  set.seed(1)
  fit <- stability(X, 8)
  said <- regmatches(fit$summary[2], gregexpr("[0-9]+(?= \\()", fit$summary[2], perl = TRUE))[[1]]
  expect_gt(length(said), 0)
  expect_identical(as.integer(said), which(fit$jaccard < 0.75))
})

test_that("factors are categories", {
  set.seed(1)
  answers <- data.frame(a = factor(rep(c("x", "y"), 20)), b = c("u", "v"), c = c(TRUE, FALSE))
  answers$a[1] <- NA
  fit <- kmodes(answers, 2)
  expect_true(same_partition(fit$cluster, rep(1:2, 20)))
  expect_setequal(paste(fit$centers$a, fit$centers$b, fit$centers$c), c("x u TRUE", "y v FALSE"))
  expect_identical(unname(predict(fit, droplevels(answers[2, 3:1]))), fit$cluster[2])
  mixed <- kprototypes(iris, 3)
  expect_setequal(mixed$centers$Species, levels(iris$Species))
  expect_type(mixed$centers$Sepal.Length, "double")
  expect_identical(stability(iris, 3)$k, 3L)
})

test_that("markers agree with wilcox.test", {
  found <- as.data.frame(markers(X, iris$Species))
  inside <- iris$Species == "versicolor"
  expect_equal(found$auc[found$cluster == "versicolor" & found$column == "Sepal.Width"],
               unname(wilcox.test(X[inside, 2], X[!inside, 2])$statistic) / (50 * 100))
  expect_output(print(markers(X, iris$Species)), "virginica \\(50 rows\\): Petal")
})

test_that("every result prints, plots, predicts and is a data frame", {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  choice <- choose_k(X, 2:4)
  page <- report(choice, tempfile(fileext = ".html"), annotations = iris["Species"])
  expect_true(any(grepl("versicolor", readLines(page$file, warn = FALSE))))
  results <- list(choice, stability(X, 3), seco(X, 2:4, n_runs = 30), kmodes(round(X), 3),
                  markers(X, choice), page, report(kmeans(X, 2), tempfile(), data = X))
  for (result in results) {
    expect_output(print(result))
    expect_identical(plot(result), result)
    expect_identical(names(predict(result, round(X[1:2, ]))), rownames(X)[1:2])
    expect_true("cluster" %in% names(as.data.frame(result)))
  }
})

test_that("McKmeans's functions have its fields", {
  set.seed(1)
  fit <- mckmeans(X, 3, Xmx = "512m")
  expect_identical(names(fit), c("centers", "cluster"))
  expect_setequal(fit$cluster, 0:2)
  genotypes <- rbind(matrix(rbinom(900, 2, 0.1), 30), matrix(rbinom(900, 2, 0.9), 30))
  expect_true(all(mckmeans(genotypes, snp = TRUE)$centers %in% 0:2))
  found <- cne(X, nruns = 4, k.min = 3, k.max = 5)
  expect_identical(dim(found$mca.all), c(6L, 6L))
  rows <- paste(nrow(found$centers), c("resamples", "baseline"))
  expect_equal(c(found$mca.cluster, found$mca.base), unname(rowMeans(found$mca.all[rows, ])))
  write.table(genotypes, file <- tempfile(), sep = ",", row.names = FALSE, col.names = FALSE)
  expect_true(all(cne(infile = file, k.max = 3, snp = TRUE)$centers %in% 0:2))
})

test_that("weak borders and firm clusters count from 1, and Leiden's method has a resolution", {
  set.seed(1)
  group <- rep(1:3, 100)
  x <- 30 * diag(3)[group, ] + matrix(rnorm(900), 300)
  x[group == 1, 2] <- 4 * x[group == 1, 2]
  choice <- choose_k(x, 4, n_resamples = 4)
  halves <- sort(unique(choice$cluster[group == 1]))
  expect_equal(choice$weak.borders[1, ], halves)
  expect_output(print(choice), paste("Clusters", halves[1], "and", halves[2], "may be one"))
  expect_output(print(choice), paste("Firm clusters:", toString(setdiff(1:4, halves))))
  expect_gt(stability(x, 3, method = "leiden", n_resamples = 2)$resolution, 0)
})

test_that("markers compare with one other cluster", {
  found <- markers(iris[, 1:4], iris$Species, against = "versicolor")
  expect_setequal(as.character(found$table$cluster), c("setosa", "virginica"))
  expect_match(found$summary[1], "against cluster versicolor:")
  expect_match(found$summary[3], "^virginica")
})

test_that("kmeans takes swaps, samples and size limits", {
  x <- iris[, 1:4]
  set.seed(1)
  expect_equal(kmeans(x, 3, algorithm = "swap")$tot.withinss, 78.85144, tolerance = 1e-6)
  expect_no_warning(sampled <- kmeans(x, 3, algorithm = "sampled"))
  expect_lt(sampled$tot.withinss, 80)
  expect_equal(kmeans(x, 3, size_max = 50)$size, c(50, 50, 50))
  expect_equal(kmeans(x, 3, size_min = c(30, 50, 70))$size, c(30, 50, 70))
  expect_error(kmeans(x, 3, size_max = 40), "allows 120 rows")
})
