"""The public class of a ``dds`` model."""

from clusterbvar.models.base import Estimator, Problem
from clusterbvar.models.dds.estimator import DDSEstimator
from clusterbvar.models.dds.settings import DDSSettings


class DDS(DDSSettings):
    """Dynamic dimension selection: forecast with the VARs on all subsets of the candidates.

    At every date, each VAR is weighed by how well it has lately forecast the targets.

    Parameters
    ----------
    targets : str or list of str
        The series to forecast, which every VAR holds.
    candidates : list of str, optional
        The series that a VAR may hold. By default all others, or the others among `variables`.
    always : list of str, optional
        Further series that every VAR holds.
    max_dimension : int, optional
        The most series in a VAR, `targets` and `always` included.
    blocks : list of list of str, optional
        Lists of candidates. A VAR holds at most one from each list.
    lags : int, default 4
        The lags of every VAR.
    training : int, default 48
        How many first observations set the scale of each series and the first error covariance.
    shrinkage : float or list of float, default [1e-10, 0.001, 0.005, 0.01, 10]
        The prior variances λ of a first lag. A model is one subset with one λ.
    alpha : float or list of float, default 0.99
        The forgetting factors of the model probabilities.
    kappa : float or list of float, default 0.9
        The decay factors of the error covariance. 1 means homoskedastic.
    engine : {"system", "shared"}, default "system"
        "system" is the paper's filter. "shared" gives all VARs one error covariance, and is much faster.
    top : int, default 10
        How many of the best models to store at each origin.

    References
    ----------
    Koop, G. (2012). Forecasting with dimension switching VARs.

    Examples
    --------
    >>> import clusterbvar as cb
    >>> model = cb.DDS(targets="inflation", candidates=["unemployment", "interest"], alpha=[0.95, 0.99])
    >>> model.modelled_series()
    ['inflation', 'unemployment', 'interest']
    """

    def estimator(self, problem: Problem) -> Estimator:
        return DDSEstimator(self, problem)
