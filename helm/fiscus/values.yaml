# docs/deployment.md explains the choices, and docs/operations.md the settings.

# Build the image from docker/Dockerfile and push it to a registry of yours.
image:
  repository: fiscus
  tag: ""  # The chart's appVersion.
  digest: ""  # sha256:..., which wins over the tag.
  pullPolicy: IfNotPresent
imagePullSecrets: []

fullnameOverride: ""
serviceAccountName: ""  # No pod mounts its token.

auth:
  # A Secret whose key holds name:key,... Without one, the chart makes a random key for the caller "admin".
  existingSecret: ""
  existingSecretKey: api-keys
  # No keys at all: whoever reaches the Service sees every job.
  allowAnonymous: false

# Off until hosts are named. A secret is whsec_ and at least 24 random bytes in base64.
callbacks:
  hosts: []
  existingSecret: ""
  existingSecretKey: callback-secret  # Holds the common secret, or two with a comma while one replaces the other.
  callerSecretsKey: ""  # A further key of that Secret, which holds name:secret,... for callers with their own.

# Each becomes the FISCUS_* variable of the same name. Left out, it has the service's default.
settings: {}
  # logLevel: info
  # fairQueue: true
  # leaseSeconds: 10
  # maxBodyMb: 64
  # maxStoredMb: 512  # With several callers, half of Redis's memory. With one, no limit.
  # maxTimeLimitSeconds: 3600
  # maxUnfinishedJobs: 10000
  # rateLimitPerMinute: 6000
  # retentionSeconds: 604800
  # stallSeconds: 60
  # writeFormat: 2

api:
  replicas: 2  # Only without autoscaling.
  listenAddress: 0.0.0.0  # "::" on an IPv6 cluster.
  processes: 2
  threads: 128
  # The memory is worked out from the processes and settings.maxBodyMb. What is given here replaces that part.
  resources:
    requests: {cpu: 500m}
  autoscaling:
    enabled: true
    minReplicas: 2
    maxReplicas: 8
    targetCPUUtilizationPercentage: 150  # Of the request.
  disruptionBudget: {enabled: true, maxUnavailable: 1}
  terminationGracePeriodSeconds: 30
  extraEnv: []
  podAnnotations: {}
  podLabels: {}
  priorityClassName: ""
  nodeSelector: {}
  tolerations: []
  affinity: {}
  topologySpreadConstraints: []  # Left empty, the pods prefer different nodes.

worker:
  replicas: 2  # Only without KEDA.
  concurrency: 1  # Solves at once in a pod.
  # The worker fails a solve that it sees above this. One that reaches the pod's limit first is killed by the kernel,
  # and from Kubernetes 1.28 the whole container with it: all its jobs then lose an attempt.
  solveMemoryMb: 4096
  solveThreads: 1
  # Worked out from the three values above. What is given here replaces that part.
  resources: {}
  # Needs KEDA 2.14 or later.
  keda:
    enabled: false
    minReplicas: 1  # May be 0.
    maxReplicas: 20
    jobsPerSlot: 1  # Unfinished jobs for each solve that can run at once. Raise it if jobs are short.
    pollingIntervalSeconds: 15
    scaleDownAfterSeconds: 600
  disruptionBudget: {enabled: true, maxUnavailable: 1}
  drainSeconds: 0  # How long a solve may go on in a pod that is told to stop.
  terminationGracePeriodSeconds: 30  # To hand a job back. The pod's grace period is this plus drainSeconds.
  extraEnv: []
  podAnnotations: {}
  podLabels: {}
  priorityClassName: ""
  nodeSelector: {}
  tolerations: []
  affinity: {}
  topologySpreadConstraints: []

# A Redis or Valkey of your own. Naming its Secret leaves the bundled server out.
externalRedis:
  existingSecret: ""
  urlKey: url  # redis://, rediss://, redis+sentinel:// or rediss+sentinel://
  passwordKey: ""  # If the password is not in the URL.
  # Mounted at /etc/fiscus/redis-tls, for a URL with ?ssl_ca_certs=/etc/fiscus/redis-tls/ca.crt
  tlsSecret: ""

# The bundled server: one Valkey that writes every change to its volume.
redis:
  image:
    repository: valkey/valkey
    tag: "9.1"
    digest: ""
    pullPolicy: IfNotPresent
  # A Secret whose key holds the password, with no newline after it. Without one, the chart makes a random password.
  existingSecret: ""
  existingSecretKey: redis-password
  maxMemoryMb: 1024  # When it is full, new jobs are refused and none is dropped.
  appendfsync: always  # With everysec, a crash of the node can lose a second or two of jobs.
  repair: false  # Mend a damaged append-only file before the server starts. docs/operations.md says when.
  persistence:
    enabled: true
    size: 8Gi
    storageClass: ""  # The cluster's default.
  resources: {}  # Worked out from maxMemoryMb. What is given here replaces that part.
  podSecurityContext: {runAsUser: 999, runAsGroup: 999, fsGroup: 999}
  podAnnotations: {}
  podLabels: {}
  priorityClassName: ""
  nodeSelector: {}
  tolerations: []
  affinity: {}

# For the API, the workers and the test. Where the cluster assigns ids, as OpenShift does, set each to null.
podSecurityContext: {runAsUser: 10001, runAsGroup: 10001, fsGroup: 10001}

service:
  type: ClusterIP
  port: 80
  annotations: {}

ingress:
  enabled: false
  className: ""
  host: ""
  tlsSecret: ""
  annotations: {}
  paths: [/v1, /docs, /openapi.json]  # /metrics needs no key, so it stays inside.

networkPolicy:
  enabled: false
  # Peers that may call the API: the ingress controller, Prometheus, KEDA, clients. Empty is the release's namespace.
  apiFrom: []
  # Egress rules besides DNS and the bundled server.
  redisEgress: []  # To an external Redis and its Sentinels.
  callbackEgress: []  # To the callback hosts, from the API alone.

# Both need the Prometheus Operator.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}
