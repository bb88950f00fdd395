from .analysis.results import Results as Results
from .api import fit as fit
from .api import open as open
from .api import run as run
from .data import Data as Data
from .errors import InputError as InputError
from .models.base import Forecast as Forecast
from .models.base import Sampler as Sampler
from .models.benchmarks.ols import AR as AR
from .models.benchmarks.ols import OLS as OLS
from .models.benchmarks.random_walk import RandomWalk as RandomWalk
from .models.dds.model import DDS as DDS
from .models.ssvs.settings import SSVS as SSVS
from .models.tvp.settings import TVP as TVP
from .models.var.settings import VAR as VAR
from .sweep.job import Job as Job
from .sweep.pools import Pool as Pool
from .sweep.simulate import Simulate as Simulate

__version__: str
