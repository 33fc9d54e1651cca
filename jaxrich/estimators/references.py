"""What each method is called in print, and its sources. Nothing here imports JAX."""

from typing import NamedTuple


class Reference(NamedTuple):
    """A source as a sentence cites it, and as a list of references gives it."""

    short: str
    full: str


#: Each completes "For NAME we used …". Braces hold keys of ``REFERENCES``.
DESCRIPTIONS = {
    "chao1": "Chao's lower bound {chao1984}",
    "chao1_bc": "Chao's lower bound {chao1984}, corrected for bias",
    "ichao1": "the improved lower bound {chiu2014}",
    "ace": "the abundance-based coverage estimator {chao1992}",
    "ace1": "the coverage estimator for very uneven communities {chao1992}",
    "jackknife1": "the first-order jackknife {burnham1979}",
    "jackknife2": "the second-order jackknife {burnham1979}",
    "jackknife": "the jackknife of a chosen order {burnham1979}",
    "chao_bunge": "a gamma-Poisson estimator {chao2002}",
    "lanumteang_bohning": "an extension of Chao's bound {lanumteang2011}",
    "ratio_regression": "a regression on ratios of frequencies {rocchetti2011}",
    "convex_empirical": "the empirical estimator under convexity {durot2015}",
    "convex_plugin": "the convex estimator with its plug-in interval {durot2015}",
    "convex_bootstrap": "the convex estimator with its bootstrap interval {durot2015}",
    "convex_dykstra": "the convex estimator {durot2015} by Dykstra's method {dykstra1983}",
    "gamma_poisson": "the gamma-Poisson likelihood {paynter2020}, with a profile interval",
    "penalized": "the penalized gamma-Poisson likelihood {paynter2020}",
    "one_standard_error": "jaxrich's own rule for the penalty, which is not the paper's",
    "dykstra": "every projection by Dykstra's method {dykstra1983}",
    "unpmle": "the unconditional nonparametric mixture {norris1998}",
    "pnpmle": "the penalized nonparametric mixture {wang2005}",
    "pcg": "the Poisson-compound gamma model {wang2010}",
    "bpm": "the Bayesian Poisson mixture {alunni2018}",
    "chiu_chao": "Chao's bound with the singletons estimated {chiu2016}",
    "rational_ratio": (
        "a rational curve through ratios of frequencies, modelled on breakaway {willis2015}"
    ),
    "rational_ratio_no_f1": (
        "a rational curve through ratios of frequencies without the singletons, modelled on "
        "breakaway {willis2015}"
    ),
    "poisson": "the conditional Poisson likelihood {sanathanan1972}",
    "zelterman": "a robust Poisson estimator {zelterman1988}",
    "geometric": "a mixture of exponential rates {bunge2012}",
    "poisson_lognormal": "the Poisson-lognormal model {bulmer1974}",
    "ensemble": "jaxrich's own posterior over a broad family of distributions of rates",
    "chao2": "Chao's lower bound for presences {chao1987 chao2017}",
    "chao2_bc": "Chao's lower bound for presences {chao1987 chao2017}, corrected for bias",
    "ichao2": "the improved lower bound for presences {chiu2014}",
    "ice": "the coverage estimator {chao1992} in its form for presences",
    "ice1": (
        "the coverage estimator for very uneven communities {chao1992} in its form for presences"
    ),
    "chao2_without_replacement": "Chao's lower bound for a finite region {chaolin2012}",
    "pd": "phylogenetic diversity, allowing for unseen branches {chao2015 chao2017}",
    "smooth": "jaxrich's own posterior over smooth distributions of rates",
    "good_toulmin": "the Good–Toulmin series, smoothed {good1956 orlitsky2016}",
    "chao": "the extrapolation towards Chao's bound {chao2014}",
    "richness": "the number of species at a common size or coverage {chao2014}",
    "hill": "the Hill number {hill1973}, allowing for unseen species {chaojost2015}",
    "phylo_hill": "the phylogenetic Hill number {hsieh2017}",
    "completeness": "the completeness of the sample {chao2020}",
    "evenness": "the evenness {chao2019} at a common coverage {chao2020}",
    "repeated": "the number of species seen at least twice at a common depth",
    "fisher_alpha": "the log series' α {fisher1943}",
    "chao_jaccard": "the abundance-based Jaccard index {chao2005}",
    "chao_sorensen": "the abundance-based Sørensen index {chao2005}",
    "jaccard": "the share of species that two samples have in common",
    "sorensen": "Sørensen's index of shared species",
    "horn": "Horn's overlap {horn1966}",
    "morisita_horn": "the Morisita–Horn overlap {horn1966}",
    "bray_curtis": "the Bray–Curtis similarity",
    "gamma": "gamma diversity at a common coverage {chao2023}",
    "alpha": "alpha diversity at a common coverage {chao2023}",
    "beta": "beta diversity at a common coverage {chao2023}",
    "one_minus_c": "the Sørensen-type non-overlap at a common coverage {chao2023}",
    "one_minus_u": "the Jaccard-type non-overlap at a common coverage {chao2023}",
    "one_minus_v": "the Sørensen-type turnover at a common coverage {chao2023}",
    "one_minus_s": "the Jaccard-type turnover at a common coverage {chao2023}",
}

REFERENCES = {
    "alunni2018": Reference(
        "Alunni Fegatelli and Tardella 2018",
        "Alunni Fegatelli, D. and Tardella, L. (2018). Moment-based Bayesian Poisson mixtures for"
        " inferring unobserved units. arXiv:1806.06489.",
    ),
    "bell2002": Reference(
        "Bell and McCaffrey 2002",
        "Bell, R. M. and McCaffrey, D. F. (2002). Bias reduction in standard errors for linear "
        "regression with multi-stage samples. Survey Methodology 28, 169–181.",
    ),
    "tipton2015": Reference(
        "Tipton and Pustejovsky 2015",
        "Tipton, E. and Pustejovsky, J. E. (2015). Small-sample adjustments for tests of moderators"
        " and model fit using robust variance estimation in meta-regression. Journal of Educational"
        " and Behavioral Statistics 40, 604–634.",
    ),
    "bulmer1974": Reference(
        "Bulmer 1974",
        "Bulmer, M. G. (1974). On fitting the Poisson lognormal distribution to species-abundance"
        " data. Biometrics 30, 101–110.",
    ),
    "bunge2012": Reference(
        "Bunge et al. 2012",
        "Bunge, J., Woodard, L., Böhning, D., Foster, J. A., Connolly, S. and Allen, H. K. "
        "(2012). Estimating population diversity with CatchAll. Bioinformatics 28, 1045–1047.",
    ),
    "burnham1979": Reference(
        "Burnham and Overton 1979",
        "Burnham, K. P. and Overton, W. S. (1979). Robust estimation of population size when "
        "capture probabilities vary among animals. Ecology 60, 927–936.",
    ),
    "chao1984": Reference(
        "Chao 1984",
        "Chao, A. (1984). Nonparametric estimation of the number of classes in a population. "
        "Scandinavian Journal of Statistics 11, 265–270.",
    ),
    "chao1987": Reference(
        "Chao 1987",
        "Chao, A. (1987). Estimating the population size for capture-recapture data with unequal "
        "catchability. Biometrics 43, 783–791.",
    ),
    "chao1992": Reference(
        "Chao and Lee 1992",
        "Chao, A. and Lee, S.-M. (1992). Estimating the number of classes via sample coverage. "
        "Journal of the American Statistical Association 87, 210–217.",
    ),
    "chao2002": Reference(
        "Chao and Bunge 2002",
        "Chao, A. and Bunge, J. (2002). Estimating the number of species in a stochastic "
        "abundance model. Biometrics 58, 531–539.",
    ),
    "chao2005": Reference(
        "Chao et al. 2005",
        "Chao, A., Chazdon, R. L., Colwell, R. K. and Shen, T.-J. (2005). A new statistical "
        "approach for assessing similarity of species composition with incidence and abundance "
        "data. Ecology Letters 8, 148–159.",
    ),
    "chao2009": Reference(
        "Chao et al. 2009",
        "Chao, A., Colwell, R. K., Lin, C.-W. and Gotelli, N. J. (2009). Sufficient sampling for "
        "asymptotic minimum species richness estimators. Ecology 90, 1125–1133.",
    ),
    "chao2012": Reference(
        "Chao and Jost 2012",
        "Chao, A. and Jost, L. (2012). Coverage-based rarefaction and extrapolation: "
        "standardizing samples by completeness rather than size. Ecology 93, 2533–2547.",
    ),
    "chaolin2012": Reference(
        "Chao and Lin 2012",
        "Chao, A. and Lin, C.-W. (2012). Nonparametric lower bounds for species richness and "
        "shared species richness under sampling without replacement. Biometrics 68, 912–921.",
    ),
    "chao2014": Reference(
        "Chao et al. 2014",
        "Chao, A., Gotelli, N. J., Hsieh, T. C., Sander, E. L., Ma, K. H., Colwell, R. K. and "
        "Ellison, A. M. (2014). Rarefaction and extrapolation with Hill numbers: a framework for "
        "sampling and estimation in species diversity studies. Ecological Monographs 84, 45–67.",
    ),
    "chao2015": Reference(
        "Chao et al. 2015",
        "Chao, A., Chiu, C.-H., Hsieh, T. C., Davis, T., Nipperess, D. A. and Faith, D. P. "
        "(2015). Rarefaction and extrapolation of phylogenetic diversity. Methods in Ecology and "
        "Evolution 6, 380–388.",
    ),
    "chaojost2015": Reference(
        "Chao and Jost 2015",
        "Chao, A. and Jost, L. (2015). Estimating diversity and entropy profiles via discovery "
        "rates of new species. Methods in Ecology and Evolution 6, 873–882.",
    ),
    "chao2017": Reference(
        "Chao and Colwell 2017",
        "Chao, A. and Colwell, R. K. (2017). Thirty years of progeny from Chao's inequality: "
        "estimating and comparing richness with incidence data and incomplete sampling. SORT 41, "
        "3–54.",
    ),
    "chao2019": Reference(
        "Chao and Ricotta 2019",
        "Chao, A. and Ricotta, C. (2019). Quantifying evenness and linking it to diversity, beta "
        "diversity, and similarity. Ecology 100, e02852.",
    ),
    "chao2020": Reference(
        "Chao et al. 2020",
        "Chao, A., Kubota, Y., Zelený, D., Chiu, C.-H., Li, C.-F., Kusumoto, B., Yasuhara, M., "
        "Thorn, S., Wei, C.-L., Costello, M. J. and Colwell, R. K. (2020). Quantifying sample "
        "completeness and comparing diversities among assemblages. "
        "Ecological Research 35, 292–314.",
    ),
    "chao2023": Reference(
        "Chao et al. 2023",
        "Chao, A., Thorn, S., Chiu, C.-H., Moyes, F., Hu, K.-H., Chazdon, R. L., Wu, J., Magnago, "
        "L. F. S., Dornelas, M., Zelený, D., Colwell, R. K. and Magurran, A. E. (2023). "
        "Rarefaction and extrapolation with beta diversity under a "
        "framework of Hill numbers: the iNEXT.beta3D standardization. Ecological Monographs 93, "
        "e1588.",
    ),
    "chiu2014": Reference(
        "Chiu et al. 2014",
        "Chiu, C.-H., Wang, Y.-T., Walther, B. A. and Chao, A. (2014). An improved nonparametric "
        "lower bound of species richness via a modified Good–Turing frequency formula. Biometrics"
        " 70, 671–682.",
    ),
    "chiu2016": Reference(
        "Chiu and Chao 2016",
        "Chiu, C.-H. and Chao, A. (2016). Estimating and comparing microbial diversity in the "
        "presence of sequencing errors. PeerJ 4, e1634.",
    ),
    "durot2015": Reference(
        "Durot et al. 2015",
        "Durot, C., Huet, S., Koladjo, F. and Robin, S. (2015). Nonparametric species richness "
        "estimation under convexity constraint. Environmetrics 26, 502–513.",
    ),
    "dykstra1983": Reference(
        "Dykstra 1983",
        "Dykstra, R. L. (1983). An algorithm for restricted least squares regression. Journal of "
        "the American Statistical Association 78, 837–842.",
    ),
    "fisher1943": Reference(
        "Fisher et al. 1943",
        "Fisher, R. A., Corbet, A. S. and Williams, C. B. (1943). The relation between the number"
        " of species and the number of individuals in a random sample of an animal population. "
        "Journal of Animal Ecology 12, 42–58.",
    ),
    "good1956": Reference(
        "Good and Toulmin 1956",
        "Good, I. J. and Toulmin, G. H. (1956). The number of new species, and the increase in "
        "population coverage, when a sample is increased. Biometrika 43, 45–63.",
    ),
    "hill1973": Reference(
        "Hill 1973",
        "Hill, M. O. (1973). Diversity and evenness: a unifying notation and its consequences. "
        "Ecology 54, 427–432.",
    ),
    "horn1966": Reference(
        "Horn 1966",
        "Horn, H. S. (1966). Measurement of overlap in comparative ecological studies. American "
        "Naturalist 100, 419–424.",
    ),
    "hsieh2017": Reference(
        "Hsieh and Chao 2017",
        "Hsieh, T. C. and Chao, A. (2017). Rarefaction and extrapolation: making fair comparison "
        "of abundance-sensitive phylogenetic diversity among multiple assemblages. Systematic "
        "Biology 66, 100–111.",
    ),
    "knapp2003": Reference(
        "Knapp and Hartung 2003",
        "Knapp, G. and Hartung, J. (2003). Improved tests for a random effects meta-regression "
        "with a single covariate. Statistics in Medicine 22, 2693–2710.",
    ),
    "lanumteang2011": Reference(
        "Lanumteang and Böhning 2011",
        "Lanumteang, K. and Böhning, D. (2011). An extension of Chao's estimator of population "
        "size based on the first three capture frequency counts. Computational Statistics & Data "
        "Analysis 55, 2302–2311.",
    ),
    "norris1998": Reference(
        "Norris and Pollock 1998",
        "Norris, J. L. and Pollock, K. H. (1998). Non-parametric MLE for Poisson species "
        "abundance models allowing for heterogeneity between species. Environmental and "
        "Ecological Statistics 5, 391–402.",
    ),
    "orlitsky2016": Reference(
        "Orlitsky et al. 2016",
        "Orlitsky, A., Suresh, A. T. and Wu, Y. (2016). Optimal prediction of the number of "
        "unseen species. Proceedings of the National Academy of Sciences 113, 13283–13288.",
    ),
    "pan2009": Reference(
        "Pan et al. 2009",
        "Pan, H.-Y., Chao, A. and Foissner, W. (2009). A nonparametric lower bound for the number"
        " of species shared by multiple communities. Journal of Agricultural, Biological and "
        "Environmental Statistics 14, 452–468.",
    ),
    "paynter2020": Reference(
        "Paynter and Willis 2020",
        "Paynter, A. and Willis, A. D. (2020). Tuning parameter selection for a penalized "
        "estimator of species richness.",
    ),
    "rocchetti2011": Reference(
        "Rocchetti et al. 2011",
        "Rocchetti, I., Bunge, J. and Böhning, D. (2011). Population size estimation based upon "
        "ratios of recapture probabilities. Annals of Applied Statistics 5, 1512–1533.",
    ),
    "sanathanan1972": Reference(
        "Sanathanan 1972",
        "Sanathanan, L. (1972). Estimating the size of a multinomial population. Annals of "
        "Mathematical Statistics 43, 142–152.",
    ),
    "wang2005": Reference(
        "Wang and Lindsay 2005",
        "Wang, J.-P. Z. and Lindsay, B. G. (2005). A penalized nonparametric maximum likelihood "
        "approach to species richness estimation. Journal of the American Statistical Association"
        " 100, 942–959.",
    ),
    "wang2010": Reference(
        "Wang 2010",
        "Wang, J.-P. (2010). Estimating species richness by a Poisson-compound gamma model. "
        "Biometrika 97, 727–740.",
    ),
    "willis2015": Reference(
        "Willis and Bunge 2015",
        "Willis, A. and Bunge, J. (2015). Estimating diversity via frequency ratios. Biometrics "
        "71, 1042–1049.",
    ),
    "willis2017": Reference(
        "Willis et al. 2017",
        "Willis, A., Bunge, J. and Whitman, T. (2017). Improved detection of changes in species "
        "richness in high diversity microbial communities. Journal of the Royal Statistical "
        "Society C 66, 963–977.",
    ),
    "zelterman1988": Reference(
        "Zelterman 1988",
        "Zelterman, D. (1988). Robust estimation in truncated discrete distributions with "
        "application to capture-recapture experiments. Journal of Statistical Planning and "
        "Inference 18, 225–237.",
    ),
}
