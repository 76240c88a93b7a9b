"""The sources of the methods. A report lists only those that its own text cites."""

from collections.abc import Iterable
from dataclasses import dataclass

# Every citation that has been made, here or in a section's methods text.
_ALL: set["Citation"] = set()


@dataclass(frozen=True)
class Citation:
    short: str
    full: str

    def __post_init__(self) -> None:
        _ALL.add(self)

    def __str__(self) -> str:
        return self.short


ANDERSSON = Citation(
    "Andersson et al. 2011",
    "Andersson TML, Dickman PW, Eloranta S, Lambert PC. Estimating and modelling cure in "
    "population-based cancer studies within the framework of flexible parametric survival models. "
    "BMC Med Res Methodol. 2011;11:96.",
)
BRASS = Citation(
    "Brass 1971",
    "Brass W. On the scale of mortality. In: Brass W, editor. Biological aspects of demography. "
    "London: Taylor and Francis; 1971. p. 69-110.",
)
BRENNER = Citation(
    "Brenner et al. 2004",
    "Brenner H, Arndt V, Gefeller O, Hakulinen T. An alternative approach to age adjustment of "
    "cancer survival rates. Eur J Cancer. 2004;40:2317-22.",
)
CHARVAT = Citation(
    "Charvat et al. 2016",
    "Charvat H, Remontet L, Bossard N, et al. A multilevel excess hazard model to estimate net "
    "survival on hierarchical data allowing for non-linear and non-proportional effects of "
    "covariates. Stat Med. 2016;35:3066-84. doi:10.1002/sim.6881.",
)
CORAZZIARI = Citation(
    "Corazziari et al. 2004",
    "Corazziari I, Quinn M, Capocaccia R. Standard cancer patient population for age "
    "standardising survival ratios. Eur J Cancer. 2004;40:2307-16.",
)
EDERER = Citation(
    "Ederer and Heise 1959",
    "Ederer F, Heise H. Instructions to IBM 650 programmers in processing survival computations. "
    "Methodological note 10. Bethesda: National Cancer Institute; 1959.",
)
ELANDT_JOHNSON = Citation(
    "Elandt-Johnson and Johnson 1980",
    "Elandt-Johnson RC, Johnson NL. Survival models and data analysis. Wiley; 1980.",
)
ESTEVE = Citation(
    "Estève et al. 1990",
    "Estève J, Benhamou E, Croasdale M, et al. Relative survival and the estimation of net "
    "survival: elements for further discussion. Stat Med. 1990;9:529-38.",
)
EWBANK = Citation(
    "Ewbank et al. 1983",
    "Ewbank DC, Gomez de Leon JC, Stoto MA. A reducible four-parameter system of model life "
    "tables. Popul Stud. 1983;37:105-29.",
)
FALCARO = Citation(
    "Falcaro et al. 2015",
    "Falcaro M, et al. Estimating excess hazard ratios and net survival when covariate data are "
    "missing. Epidemiology. 2015;26:421-8.",
)
GRAFFEO = Citation(
    "Grafféo et al. 2016",
    "Grafféo N, Castell F, Belot A, Giorgi R. A log-rank-type test to compare net survival "
    "distributions. Biometrics. 2016. doi:10.1111/biom.12477.",
)
LAMBERT = Citation(
    "Lambert et al. 2007",
    "Lambert PC, Thompson JR, Weston CL, Dickman PW. Estimating and modeling the cure fraction in "
    "population-based cancer survival analysis. Biostatistics. 2007;8:576-94.",
)
MBA = Citation(
    "Mba et al. 2020",
    "Mba RD, Goungounga JA, Grafféo N, Giorgi R. Correcting inaccurate background mortality in "
    "excess hazard models through breakpoints. BMC Med Res Methodol. 2020;20:268. "
    "doi:10.1186/s12874-020-01139-z.",
)
POHAR_PERME = Citation(
    "Pohar Perme et al. 2012",
    "Pohar Perme M, Stare J, Estève J. On estimation in relative survival. Biometrics. "
    "2012;68:113-20.",
)
RACHET = Citation(
    "Rachet et al. 2015",
    "Rachet B, Maringe C, Woods LM, Ellis L, Spika D, Allemani C. Multivariable flexible modelling "
    "for estimating complete, smoothed life tables for sub-national populations. BMC Public "
    "Health. 2015;15:1240. doi:10.1186/s12889-015-2534-3.",
)
ROYSTON = Citation(
    "Royston and Parmar 2002",
    "Royston P, Parmar MKB. Flexible parametric proportional-hazards and proportional-odds models "
    "for censored survival data, with application to prognostic modelling and estimation of "
    "treatment effects. Stat Med. 2002;21:2175-97. doi:10.1002/sim.1203.",
)
RUBIO = Citation(
    "Rubio et al. 2019",
    "Rubio FJ, Rachet B, Giorgi R, et al. On models for the estimation of the excess mortality "
    "hazard in case of insufficiently stratified life tables. Biostatistics. 2019. "
    "doi:10.1093/biostatistics/kxz017.",
)
TOURAINE = Citation(
    "Touraine et al. 2020",
    "Touraine C, Grafféo N, Giorgi R, et al. More accurate cancer-related excess mortality through "
    "correcting background mortality for extra variables. Stat Methods Med Res. 2020;29:122-36. "
    "doi:10.1177/0962280218823234.",
)
WOOD = Citation(
    "Wood and Fasiolo 2017",
    "Wood SN, Fasiolo M. A generalized Fellner-Schall method for smoothing parameter optimization "
    "with application to Tweedie location, scale and shape models. Biometrics. 2017;73:1071-81. "
    "doi:10.1111/biom.12666.",
)


def cited_in(paragraphs: Iterable[str]) -> list[str]:
    text = "\n".join(paragraphs)
    return sorted(source.full for source in _ALL if source.short in text)
