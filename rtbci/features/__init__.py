"""Feature families. A new one is a file and a line in this table."""

from rtbci.features.base import FeatureOptions
from rtbci.features.bispectrum import BispectrumOptions
from rtbci.features.covariance import CovarianceOptions
from rtbci.features.phase_space import DistanceSeriesOptions, MomentsOptions
from rtbci.features.psd import PsdOptions
from rtbci.features.transforms import DftOptions, DwtOptions
from rtbci.features.trsp import TrspOptions
from rtbci.features.vsbs import AbsOptions, VsbsOptions
from rtbci.features.wigner import WignerOptions

FEATURES: dict[str, type[FeatureOptions]] = {
    "abs": AbsOptions,
    "bispectrum": BispectrumOptions,
    "covariance": CovarianceOptions,
    "dft": DftOptions,
    "distance-series": DistanceSeriesOptions,
    "dwt": DwtOptions,
    "moments": MomentsOptions,
    "psd": PsdOptions,
    "trsp": TrspOptions,
    "vsbs": VsbsOptions,
    "wigner": WignerOptions,
}
