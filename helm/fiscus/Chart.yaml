apiVersion: v2
name: fiscus
description: Treasury optimisation under uncertainty, as a service
type: application
version: 0.2.0
appVersion: 0.2.0
kubeVersion: ">=1.27.0-0"
