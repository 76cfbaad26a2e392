from .audit import Audit as Audit
from .catalogue import regenerate as regenerate
from .catalogue import tables as tables
from .own_table import check as check
