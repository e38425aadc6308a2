# Rscript reference.R study.csv > terms.csv
# The stored terms.csv is from vegan 2.7.5. study.csv is simulated, and unbalanced on purpose.
study <- read.csv(commandArgs(trailingOnly = TRUE)[1])
profiles <- as.matrix(study[grep("^F", names(study))])
distances <- list(bray_curtis = vegan::vegdist(profiles), euclidean = dist(scale(log(profiles))))
# With by = "margin", vegan tests only the terms that no interaction holds.
models <- list(additive = d ~ group + sex + age, crossed = d ~ group * sex + age)
set.seed(1)
rows <- list()
for (distance in names(distances)) {
  for (model in names(models)) {
    d <- distances[[distance]]
    fit <- head(vegan::adonis2(models[[model]], study, 19999, by = "margin"), -2)
    figures <- data.frame(df = fit$Df, r_squared = fit$R2, statistic = fit$F, p = fit$`Pr(>F)`)
    rows[[length(rows) + 1]] <- data.frame(distance, model, term = rownames(fit), figures)
  }
}
write.csv(do.call(rbind, rows), row.names = FALSE, quote = FALSE)
