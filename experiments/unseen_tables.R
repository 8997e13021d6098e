# Write the tables that took no part in the design of the rule auto, as FOLDER/NAME.csv.
# Run: Rscript experiments/unseen_tables.R FOLDER
# It needs the packages dslabs, ISLR, mclust, mlbench and rrcov. The last column holds the classes.

folder <- commandArgs(trailingOnly = TRUE)[1]
dir.create(folder, showWarnings = FALSE, recursive = TRUE)

from <- function(package, name) get(data(list = name, package = package, envir = environment()))
codes <- function(frame) data.matrix(as.data.frame(lapply(frame, as.integer)))

# Rows with a gap are left out. Columns in different units are scaled.
write_table <- function(name, values, classes, scaled = FALSE) {
  whole <- complete.cases(values) & !is.na(classes)
  values <- as.matrix(values)[whole, ]
  if (scaled) values <- scale(values)
  table <- cbind(values, as.integer(factor(classes[whole])) - 1)
  path <- file.path(folder, paste0(name, ".csv"))
  write.table(table, path, sep = ",", row.names = FALSE, col.names = FALSE)
}

tissues <- from("dslabs", "tissue_gene_expression")
write_table("tissues", tissues$x, tissues$y)
olive <- from("dslabs", "olive")
write_table("olive", olive[, -(1:2)], olive$area, scaled = TRUE)
nci60 <- from("ISLR", "NCI60")
write_table("nci60", nci60$data, nci60$labs)
banknote <- from("mclust", "banknote")
write_table("banknote", banknote[, -1], banknote$Status, scaled = TRUE)

fish <- from("rrcov", "fish")
write_table("fish", fish[, 1:6], fish$Species, scaled = TRUE)
fruit <- from("rrcov", "fruit")
write_table("fruit", fruit[, -1], fruit$cultivar)
hemophilia <- from("rrcov", "hemophilia")
write_table("hemophilia", hemophilia[, 1:2], hemophilia$gr)
olitos <- from("rrcov", "olitos")
write_table("olitos", olitos[, 1:25], olitos$grp, scaled = TRUE)
oslo <- from("rrcov", "OsloTransect")
write_table("oslo", log(oslo[, 14:38]), oslo$X.MAT, scaled = TRUE)

zoo <- from("mlbench", "Zoo")
write_table("zoo", codes(zoo[, 1:16]), zoo$type, scaled = TRUE)
soybean <- from("mlbench", "Soybean")
write_table("soybean", codes(soybean[, -1]), soybean$Class)
votes <- from("mlbench", "HouseVotes84")
write_table("votes", codes(votes[, -1]), votes$Class)
dna <- from("mlbench", "DNA")
write_table("splice-junctions", codes(dna[, 1:180]), dna$Class)
glass <- from("mlbench", "Glass")
write_table("glass", glass[, 1:9], glass$Type, scaled = TRUE)
