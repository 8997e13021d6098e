\name{mckmeans}
\alias{mckmeans}
\alias{cne}
\title{In place of McKmeans}
\description{
\code{mckmeans} is Lloyd's algorithm from random rows. \code{cne} chooses k by the rule of Kraus and
Kestler (2010), which never answers 1; \code{\link{choose_k}} is more reliable.
}
\usage{
mckmeans(x, k = 2, iter.max = 10, Xmx, snp = FALSE)
cne(x, nruns = 10, k.min = 2, k.max = 10, iter.max = 10, nstart = 10,
    plot = FALSE, Xmx, snp = FALSE, infile = NULL)
}
\arguments{
\item{x}{A numeric matrix or data frame.}
\item{k, k.min, k.max}{The number of clusters, or the range to try.}
\item{iter.max}{The most iterations.}
\item{Xmx}{Ignored. It set Java's memory.}
\item{snp}{Whether the values are genotypes: 0, 1 and 2.}
\item{nruns, nstart}{The resamples for each k, and the restarts on each.}
\item{plot}{Whether to draw box plots of \code{mca.all}.}
\item{infile}{A file to read in place of \code{x}.}
}
\value{
\code{centers}, and \code{cluster}, which counts from 0. \code{cne} adds \code{mca.cluster} and
\code{mca.base}, the mean agreement of the resamples and of the baseline at the chosen k, and
\code{mca.all}, with those two rows of values for each k.
}
