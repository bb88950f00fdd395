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
    prior : dict, optional
        ``mean`` is the prior mean of an equation's own first lag: 1 by default, and 0 suits growth rates.
        ``own`` is the prior variance of that lag. If it is given, λ applies to the other series alone.
    inclusion : float, default 0.5
        The prior probability that a VAR holds a candidate.
    tails : float, optional
        The degrees of freedom of Student-t errors, above 2. By default the errors are normal.
    clip : float, optional
        As a regressor, a value is limited to so many interquartile ranges around its series' median.
    skip : dates, optional
        Dates that teach the models nothing, such as "2020-03..2020-12".
    search : dict, optional
        Sample the models instead of visiting all, with ``particles`` (400) on each of ``islands`` (8).

    References
    ----------
    Koop, G. (2012). Forecasting with dimension switching VARs.

    Examples
    --------
    >>> import clusterbvar as cb
    >>> model = cb.DDS(targets="inflation", candidates=["unemployment", "interest"], alpha=[0.95, 0.99])
    >>> model.modelled_series()
    ['inflation', 'unemployment', 'interest']
    >>> cb.DDS(targets="inflation", inclusion=0.1, tails=5, clip=10, search={"particles": 400}).engine
    'shared'
    """

    def estimator(self, problem: Problem) -> Estimator:
        return DDSEstimator(self, problem)
