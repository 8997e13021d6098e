# Figures in base graphics.

OWN <- "#3f90da"
CHANCE <- "#b9b9b9"
SHAKY <- 0.75

# Call `draw` with `defaults`, which the user's own arguments overrule.
drawn <- function(draw, defaults, ...) do.call(draw, utils::modifyList(defaults, list(...)))

plot.kstable_stability <- function(x, ...) {
  drawn(graphics::barplot, list(
    height = x$jaccard, names.arg = seq_len(x$k), ylim = c(0, 1), border = NA,
    col = ifelse(x$jaccard < SHAKY, CHANCE, OWN), xlab = "cluster", ylab = "Jaccard stability",
    main = paste("Stability at k =", x$k)
  ), ...)
  graphics::abline(h = SHAKY, lty = 2)
  invisible(x)
}

plot.kstable_choice <- function(x, ...) {
  before <- graphics::par(mfrow = c(1, 2))
  on.exit(graphics::par(before))
  ks <- x$table$k
  graphics::plot(ks, x$table$score, type = "b", pch = ifelse(ks == x$k, 19, 1), col = OWN, xaxt = "n",
                 xlab = "k", ylab = "score", main = if (x$k == 1) "No clusters" else paste("Chosen: k =", x$k))
  graphics::axis(1, ks)
  plot.kstable_stability(x, ...)
}

plot.kstable_seco <- function(x, ...) {
  each <- function(name) lapply(x$fits, `[[`, name)
  colours <- grDevices::hcl.colors(length(x$fits), "Dark 3")
  drawn(function(...) graphics::plot(unlist(each("separations")), unlist(each("concordances")), ...), list(
    col = rep(colours, lengths(each("separations"))), xlab = "separation", ylab = "concordance",
    main = "SeCo map", ylim = range(unlist(each("concordances"))) + c(0, 0.03)
  ), ...)
  graphics::text(x$table$separation, x$table$concordance, x$table$k, pos = 3, col = colours)
  invisible(x)
}

plot.kstable_modes <- function(x, ...) {
  centers <- as.data.frame(x$centers)
  varying <- vapply(centers, function(own) length(unique(own)), 0)
  centers <- centers[sort(utils::head(order(-varying), 20))]
  before <- graphics::par(mar = c(8, 6, 3, 1))
  on.exit(graphics::par(before))
  shades <- matrix(unlist(lapply(centers, function(own) as.integer(factor(own)))), x$k)
  drawn(graphics::image, list(
    x = 0:ncol(shades) + 0.5, y = 0:x$k + 0.5, z = t(shades), axes = FALSE, xlab = "", ylab = "",
    ylim = c(x$k, 0) + 0.5, col = grDevices::hcl.colors(max(shades, 2), "Pastel 1"), main = "The centres"
  ), ...)
  cells <- unlist(lapply(centers, function(own) if (is.numeric(own)) signif(own, 3) else substr(own, 1, 10)))
  graphics::text(col(shades), row(shades), cells, cex = 0.8, srt = if (ncol(shades) > 8) 90 else 0)
  graphics::axis(1, seq_along(centers), names(centers), las = 2, tick = FALSE)
  graphics::axis(2, seq_len(x$k), paste0(seq_len(x$k), " (", x$size, ")"), las = 1, tick = FALSE)
  invisible(x)
}

plot.kstable_markers <- function(x, top = 5, ...) {
  best <- do.call(rbind, lapply(split(x$table, x$table$cluster, drop = TRUE), utils::head, top))
  titles <- best$column
  if (!is.null(best[["category"]])) titles <- ifelse(nzchar(best$category), paste(titles, "=", best$category), titles)
  shown <- rev(seq_len(nrow(best)))
  drawn(graphics::dotchart, list(
    x = best$auc[shown], labels = titles[shown], groups = factor(best$cluster[shown]), xlim = c(0, 1),
    pch = 19, xlab = "AUC against the other rows", main = "Markers of each cluster"
  ), ...)
  graphics::abline(v = 0.5, lty = 2)
  invisible(x)
}

plot.kstable_report <- function(x, ...) {
  if (inherits(x$result, "kmeans")) {
    drawn(graphics::barplot, list(height = x$result$size, names.arg = seq_along(x$result$size),
                                  col = OWN, border = NA, xlab = "cluster", ylab = "rows"), ...)
  } else {
    graphics::plot(x$result, ...)
  }
  invisible(x)
}
