{{- $worker := .Values.worker }}
{{- $this := list . "worker" }}
{{- /* The cap is polled, so a solve can overshoot it, and its result passes through the worker: a quarter more. */}}
{{- $least := add 384 (mul $worker.concurrency $worker.solveMemoryMb) }}
{{- $memory := printf "%dMi" (add $least (div (mul $worker.concurrency $worker.solveMemoryMb) 4)) }}
{{- $cores := mul $worker.concurrency $worker.solveThreads }}
{{- $limits := dict "memory" $memory }}
{{- /* Half a core more, so that a busy solve does not throttle the renewal of its own lease. */}}
{{- if not (dig "requests" "cpu" "" $worker.resources) }}
{{- $_ := set $limits "cpu" (printf "%d500m" $cores) }}
{{- end }}
{{- $derived := dict "requests" (dict "cpu" (toString $cores) "memory" $memory) "limits" $limits }}
{{- $complaint := "worker.resources.limits.memory is %s, below the %dMi that worker.concurrency and worker.solveMemoryMb need." }}
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "fiscus.metadata" $this | nindent 2 }}
spec:
  {{- if not $worker.keda.enabled }}
  replicas: {{ $worker.replicas }}
  {{- end }}
  strategy:  # Workers are large, so a full cluster may have no room for one more.
    rollingUpdate: {maxUnavailable: 1, maxSurge: 25%}
  selector:
    matchLabels: {{- include "fiscus.selector" $this | nindent 6 }}
  template:
    metadata: {{- include "fiscus.podMetadata" $this | nindent 6 }}
    spec:
      {{- include "fiscus.pod" (list . $worker) | nindent 6 }}
      {{- include "fiscus.spread" $this | nindent 6 }}
      terminationGracePeriodSeconds: {{ add $worker.terminationGracePeriodSeconds ($worker.drainSeconds | default 0) }}
      shareProcessNamespace: true  # The pod's own first process then reaps a solve whose parent died.
      containers:
        - name: worker
          {{- include "fiscus.image" (list .Values.image .Chart.AppVersion) | nindent 10 }}
          command: [fiscus, worker, --concurrency, {{ quote $worker.concurrency }}]
          env:
            {{- include "fiscus.redis" . | nindent 12 }}
            {{- $own := merge (dict "heartbeatFile" "/tmp/heartbeat") (pick $worker "solveMemoryMb" "solveThreads" "drainSeconds") }}
            {{- include "fiscus.settings" (merge $own (pick .Values.settings "logLevel" "leaseSeconds")) | trim | nindent 12 }}
            {{- with $worker.extraEnv }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          # The heartbeat goes on through a long solve and through an outage of Redis. It stops when the worker
          # hangs, or has room and leaves jobs waiting.
          {{- $isFresh := "find /tmp/heartbeat -mmin -1 | grep -q ." }}
          startupProbe:
            exec: {command: [sh, -c, {{ quote $isFresh }}]}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 90
          livenessProbe:
            exec: {command: [sh, -c, {{ quote $isFresh }}]}
            periodSeconds: 15
            timeoutSeconds: 10
            failureThreshold: 4
          # Holds up a rollout whose workers cannot reach Redis.
          readinessProbe:
            exec: {command: [grep, -qx, ready, /tmp/heartbeat]}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 3
          terminationMessagePolicy: FallbackToLogsOnError
          resources: {{- include "fiscus.resources" (list $derived $worker.resources (int $least) $complaint) | nindent 12 }}
          volumeMounts: {{- include "fiscus.volumeMounts" . | nindent 12 }}
      volumes: {{- include "fiscus.volumes" . | nindent 8 }}
