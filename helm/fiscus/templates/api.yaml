{{- $api := .Values.api }}
{{- $this := list . "api" }}
{{- /* A process checks one large body at a time, which can take 25 times its size, and holds three as bytes. */}}
{{- $peak := mulf 30 (.Values.settings.maxBodyMb | default 64) | ceil | int | add 256 }}
{{- $derived := dict "requests" (dict "memory" (printf "%dMi" (mul 256 $api.processes))) }}
{{- $_ := set $derived "limits" (dict "memory" (printf "%dMi" (mul $peak $api.processes))) }}
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "fiscus.metadata" $this | nindent 2 }}
spec:
  {{- if not $api.autoscaling.enabled }}
  replicas: {{ $api.replicas }}
  {{- end }}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 25%}
  selector:
    matchLabels: {{- include "fiscus.selector" $this | nindent 6 }}
  template:
    metadata: {{- include "fiscus.podMetadata" $this | nindent 6 }}
    spec:
      {{- include "fiscus.pod" (list . $api) | nindent 6 }}
      {{- include "fiscus.spread" $this | nindent 6 }}
      terminationGracePeriodSeconds: {{ $api.terminationGracePeriodSeconds }}
      containers:
        - name: api
          {{- include "fiscus.image" (list .Values.image .Chart.AppVersion) | nindent 10 }}
          command: [fiscus, api, --host, {{ quote $api.listenAddress }}, --port, "8000"]
          ports:
            - {name: http, containerPort: 8000}
          env:
            {{- include "fiscus.redis" . | nindent 12 }}
            {{- $settings := merge (dict "apiProcesses" $api.processes "apiThreads" $api.threads) .Values.settings }}
            {{- if .Values.auth.allowAnonymous }}
            {{- $_ := set $settings "allowAnonymous" true }}
            {{- else }}
            {{- include "fiscus.apiKeys" . | nindent 12 }}
            {{- end }}
            {{- with .Values.callbacks }}
            {{- if .hosts }}
            {{- $_ := set $settings "callbackHosts" (join "," .hosts) }}
            {{- include "fiscus.fromSecret" (list "FISCUS_CALLBACK_SECRET" .existingSecret .existingSecretKey) | nindent 12 }}
            {{- if .callerSecretsKey }}
            {{- include "fiscus.fromSecret" (list "FISCUS_CALLER_SECRETS" .existingSecret .callerSecretsKey) | nindent 12 }}
            {{- end }}
            {{- end }}
            {{- end }}
            {{- include "fiscus.settings" $settings | trim | nindent 12 }}
            {{- with $api.extraEnv }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 10
            failureThreshold: 6
          # Slow to fail, so that through a failover callers get a 503 with Retry-After and not a refused connection.
          # A full Redis is ready, or nobody could delete a job to make room.
          readinessProbe:
            httpGet: {path: "/readyz?allow_full=true", port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 6
          lifecycle:
            preStop:  # Go on serving until the load balancers have heard.
              exec: {command: [sleep, "5"]}
          terminationMessagePolicy: FallbackToLogsOnError
          resources: {{- mergeOverwrite $derived ($api.resources | default dict) | toYaml | nindent 12 }}
          volumeMounts: {{- include "fiscus.volumeMounts" . | nindent 12 }}
      volumes: {{- include "fiscus.volumes" . | nindent 8 }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "fiscus.metadata" $this | nindent 2 }}
  {{- with .Values.service.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ .Values.service.type }}
  selector: {{- include "fiscus.selector" $this | nindent 4 }}
  ports:
    - {name: http, port: {{ .Values.service.port }}, targetPort: http}
