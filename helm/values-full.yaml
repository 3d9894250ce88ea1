# Every option at once, with made-up names: an example to copy from, and what the tests render.
image: {repository: treasury/fiscus, tag: 0.2.0}
imagePullSecrets: [{name: registry}]
serviceAccountName: fiscus

auth: {existingSecret: fiscus-keys}
callbacks: {hosts: [hooks.example.com], existingSecret: fiscus-callbacks, callerSecretsKey: caller-secrets}
settings:
  logLevel: warning
  fairQueue: false
  leaseSeconds: 20
  maxBodyMb: 32
  maxStoredMb: 2048
  maxTimeLimitSeconds: 7200
  maxUnfinishedJobs: 1000000
  rateLimitPerMinute: 0
  retentionSeconds: 2592000
  stallSeconds: 30
  writeFormat: 2

api:
  autoscaling: {minReplicas: 3, maxReplicas: 12}
  extraEnv: [{name: HTTPS_PROXY, value: "http://proxy.example.com:3128"}]
  podLabels: {team: treasury}
  topologySpreadConstraints:
    - maxSkew: 1
      topologyKey: topology.kubernetes.io/zone
      whenUnsatisfiable: ScheduleAnyway
      labelSelector:
        matchLabels: {app.kubernetes.io/name: fiscus, app.kubernetes.io/component: api}

worker:
  concurrency: 2
  solveMemoryMb: 8192
  solveThreads: 2
  drainSeconds: 600
  keda: {enabled: true, minReplicas: 0, maxReplicas: 40, jobsPerSlot: 2}
  disruptionBudget: {maxUnavailable: 25%}
  podAnnotations: {cluster-autoscaler.kubernetes.io/safe-to-evict: "true"}
  priorityClassName: batch
  nodeSelector: {pool: solvers}
  tolerations: [{key: solvers, operator: Exists, effect: NoSchedule}]
  affinity:
    nodeAffinity:
      preferredDuringSchedulingIgnoredDuringExecution:
        - weight: 1
          preference:
            matchExpressions: [{key: kubernetes.io/arch, operator: In, values: [amd64]}]

# The Secret's url: rediss+sentinel://one,two,three/fiscus?ssl_ca_certs=/etc/fiscus/redis-tls/ca.crt
externalRedis: {existingSecret: fiscus-redis, passwordKey: password, tlsSecret: fiscus-redis-tls}

service:
  annotations: {example.com/owner: treasury}

ingress:
  enabled: true
  className: nginx
  host: fiscus.example.com
  tlsSecret: fiscus-tls
  annotations:
    nginx.ingress.kubernetes.io/proxy-body-size: 32m
    nginx.ingress.kubernetes.io/proxy-read-timeout: "90"

networkPolicy:
  enabled: true
  apiFrom:
    - namespaceSelector:
        matchExpressions: [{key: kubernetes.io/metadata.name, operator: In, values: [ingress, keda, monitoring]}]
  redisEgress:
    - to: [{namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: redis}}}]
      ports: [{port: 6379}, {port: 26379}]
  callbackEgress:
    - ports: [{port: 3128}]

serviceMonitor: {enabled: true, labels: {release: prometheus}}
prometheusRule: {enabled: true, labels: {release: prometheus}}
