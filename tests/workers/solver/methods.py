from unittest import mock

from workers.solver.l_shaped import algorithm


def only_method(*, extensive):
    """A context in which two-stage problems of every size go one way, with no falling back on the other."""
    return mock.patch.multiple(algorithm, _suits_extensive_form=lambda _: extensive, _MAX_EXTENSIVE_ROWS=0)
