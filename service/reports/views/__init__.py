"""The view of each kind, found by its name: that of `bank_alm` is the class `BankAlmView` of any module here."""

import importlib
import pkgutil
from typing import Any

from schemas.kinds import KINDS
from service.reports.view import View

_MEMBERS = {
    name: member
    for module in pkgutil.iter_modules(__path__, f"{__name__}.")
    for name, member in vars(importlib.import_module(module.name)).items()
}
_CLASS_NAMES = {kind: f"{kind.title().replace('_', '')}View" for kind in KINDS}

VIEWS: dict[str, type[View[Any, Any]]] = {kind: _MEMBERS.get(name, View) for kind, name in _CLASS_NAMES.items()}
