"""The manifests whose kinds are not Kubernetes' own, against models made from their definitions."""

import pytest

from tests.deploy.charts import FULL_VALUES, render


@pytest.mark.slow
def test_every_custom_resource_is_valid():
    # They take seconds to import, which collecting the tests should not pay for.
    from cloudcoil.models.keda.v1alpha1 import ScaledObject
    from cloudcoil.models.prometheus_operator.v1 import PrometheusRule, ServiceMonitor

    manifests = render(FULL_VALUES)
    for model, role in ((ScaledObject, "worker"), (ServiceMonitor, "api"), (PrometheusRule, "api")):
        manifest = manifests[f"{model.__name__}/fiscus-{role}"]
        # An unknown field would be dropped on the way, and a wrong type changed.
        assert model.model_validate(manifest).model_dump(mode="json", by_alias=True, exclude_unset=True) == manifest
