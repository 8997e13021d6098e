# Writes the files beside it. Run it in this folder, once with SeuratObject 4 and
# SingleCellExperiment, and once with SeuratObject 5.
suppressMessages({library(Matrix); library(SeuratObject)})
genes <- paste0("g", 1:5)
cells <- paste0("c", 1:4)
counts <- Matrix(matrix(0:19 %% 7, 5, dimnames = list(genes, cells)), sparse = TRUE)
known <- data.frame(plate = factor(c("b", "a", NA, "b")), depth = c(1.5, 2, 3, NA), row.names = cells)
umap <- matrix(1:8 / 2, 4, dimnames = list(cells, c("UMAP_1", "UMAP_2")))

dense <- as.matrix(counts)
dense[2, 3] <- NA
saveRDS(dense, "matrix.rds", compress = "bzip2", version = 2)
saveRDS(counts, "sparse.rds", compress = FALSE)
fit <- list(counts = dense, note = "text")
spread <- stats::sd
save(counts, known, fit, spread, file = "several.RData", compress = "xz")

seurat <- function(assay) {
  object <- CreateSeuratObject(assay, meta.data = known)
  object <- SetAssayData(object, new.data = log1p(counts))
  object[["umap"]] <- CreateDimReducObject(umap, key = "UMAP_", assay = "RNA")
  object
}
if (!exists("CreateAssay5Object")) {
  saveRDS(seurat(CreateAssayObject(counts)), "seurat.rds")
} else {
  object <- seurat(CreateAssay5Object(counts))
  saveRDS(object, "seurat-5.rds")
  object[["RNA"]] <- split(object[["RNA"]], f = c("x", "y", "x", "y"))
  saveRDS(object, "seurat-5-split.rds")
}
if (requireNamespace("SingleCellExperiment")) saveRDS(SingleCellExperiment::SingleCellExperiment(
  list(logcounts = log2(counts + 1), counts = counts), colData = known,
  rowData = data.frame(symbol = toupper(genes)), reducedDims = list(UMAP = umap)
), "single-cell-experiment.rds")
