"""What each example data set is, who published it, and under which terms this copy came."""

from typing import NamedTuple


class Credit(NamedTuple):
    about: str
    source: str
    copy: str
    licence: str

    def __str__(self) -> str:
        return f"{self.about}\nSource: {self.source}\nThis copy: {self.copy}\nLicence: {self.licence}"


_NELSON = "Nelson (1982), Applied Life Data Analysis, Wiley."
_LGPL = "LGPL (>= 2)"


def _fibres(millimetres: int) -> Credit:
    return Credit(
        f"Strength in GPa (column time, unshifted) of single carbon fibres at a {millimetres} mm gauge.",
        "Bader and Priest (1982), Progress in Science and Engineering of Composites (ICCM-IV), 1129-1136.",
        "examples_NEE.R in the R package RelDists (GitHub fhernanb/RelDists).",
        "GPL-3",
    )


def _counts(subject: str, about: str, author: str, draws: tuple[str, ...]) -> dict[str, Credit]:
    drawn = {"full": "all values", "srs": "a simple random sample", "rss": "a ranked-set sample"}
    return {
        f"{subject}_{draw}_{side}": Credit(
            f"{about}: {drawn[draw]} of the {side} side.",
            f"{author}, as given by Erbayram and Akdoğan (2024).",
            "Erbayram and Akdoğan (2024), Tables 12 to 23.",
            "CC BY 4.0",
        )
        for draw in draws
        for side in ("stress", "strength")
    }


def _simulated(about: str) -> Credit:
    return Credit(f"Simulated, not measured: {about}", "Simulated for jaxrel.", "The original.", "MIT")


CREDITS = {
    "ball_bearings": Credit(
        "Millions of revolutions that 23 ball bearings ran before fatigue failure.",
        "Lieblein and Zelen (1956), J. Res. Natl. Bur. Stand. 57, 273-315.",
        "load_bearing_failures in the Python package surpyval 0.30.",
        "MIT",
    ),
    "bearing_cage": Credit(
        "Hours in service of 1,703 bearing cages, of which 6 failed.",
        "Abernethy, Breneman, Medlin and Reinman (1983), Weibull Analysis Handbook, AFWAL-TR-83-2079.",
        "The case study reliability_and_calibrated_prediction in GitHub pymc-devs/pymc-examples.",
        "MIT",
    ),
    "carbon_fibre_10mm": _fibres(10),
    "carbon_fibre_20mm": _fibres(20),
    "channing": Credit(
        "Ages (months) at which 457 residents joined a retirement home, and died or left: late entry.",
        "Hyde (1980), in Biostatistics Casebook, Wiley, 31-46.",
        "channing in the R package boot, without the five rows that exit no later than they enter.",
        "Unlimited",
    ),
    "cracks": Credit(
        "167 turbine parts inspected eight times for cracks; times in days.",
        f"{_NELSON} The copy does not give this citation.",
        "cracks in the R package survival.",
        _LGPL,
    ),
    "device_a": Credit(
        "A 5,000-hour accelerated test of 165 units of Device A at 10, 40, 60 and 80 °C.",
        "Hooper and Amster (1990), in Wadsworth (ed.), Handbook of Statistical Methods for Engineers and "
        "Scientists, McGraw-Hill.",
        "DeviceA.txt in GitHub Auburngrads/SMRD.",
        "GPL (>= 2)",
    ),
    "device_g": Credit(
        "Thousands of cycles that 30 units of Device G ran in the field, and whether a surge or wear ended "
        "them.",
        "Meeker and Escobar (1998), Statistical Methods for Reliability Data, Wiley. The copy does not give "
        "this citation.",
        "DeviceG.txt in GitHub Auburngrads/SMRD.",
        "GPL (>= 2)",
    ),
    "genfan": Credit(
        "Hours in service of 70 fans on diesel generators, of which 12 failed.",
        _NELSON,
        "genfan in the R package survival 3.5-3.",
        _LGPL,
    ),
    "ifluid": Credit(
        "Minutes (sources differ on the unit) until an insulating fluid broke down, at 26 to 38 kV.",
        _NELSON,
        "ifluid in the R package survival.",
        _LGPL,
    ),
    "ifluid_progressive": Credit(
        "Eight of the 34 kV breakdown times (minutes), as a progressive type-II test of 19 units.",
        "Viveros and Balakrishnan (1994), Technometrics 36, 84-91, which the copy does not cite. "
        f"Times: {_NELSON}",
        "The times are in ifluid of the R package survival. Their selection and the removals follow two "
        "public R scripts that agree, from an unidentified GitHub repository.",
        f"{_LGPL} for the times; unknown for the scripts",
    ),
    "insect_sprays": Credit(
        "Insect counts on 72 plots, twelve for each of six sprays.",
        "Beall (1942), Biometrika.",
        "InsectSprays in the package datasets of R 4.2.2.",
        "GPL-2 or GPL-3, as part of R",
    ),
    "integrated_circuits": Credit(
        "A 1,370-hour test of 4,156 integrated circuits, of which 28 failed: only a small share can fail.",
        "Meeker (1987), Technometrics 29, 51-65.",
        "load_meeker_lfp in the Python package surpyval 0.30.",
        "MIT",
    ),
    **_counts("bank", "Waiting times of bank customers", "Ghitany et al.", ("full", "srs", "rss")),
    **_counts("planes", "Failures of aircraft air conditioning", "Proschan", ("srs", "rss")),
    **_counts("so2", "Sulphur dioxide readings", "Roberts", ("srs", "rss")),
    "made_covariates_strength": _simulated("strengths, each with a thickness."),
    "made_covariates_stress": _simulated("stresses, each with a temperature."),
    "made_lomax_alt": _simulated("Lomax lives in an accelerated test with progressive removals."),
}
