{{- if not .Values.externalRedis.existingSecret }}
{{- $redis := .Values.redis }}
{{- $this := list . "redis" }}
{{- /* While the server rewrites its file, a fork can hold a second copy of what changes. */}}
{{- $least := add 128 $redis.maxMemoryMb }}
{{- $requests := dict "cpu" "100m" "memory" (printf "%dMi" $least) }}
{{- $derived := dict "requests" $requests "limits" (dict "memory" (printf "%dMi" (add $least $redis.maxMemoryMb))) }}
{{- $complaint := "redis.resources.limits.memory is %s, below the %dMi that redis.maxMemoryMb needs." }}
apiVersion: apps/v1
kind: StatefulSet
metadata: {{- include "fiscus.metadata" $this | nindent 2 }}
spec:
  serviceName: {{ include "fiscus.name" . }}-redis
  replicas: 1
  selector:
    matchLabels: {{- include "fiscus.selector" $this | nindent 6 }}
  template:
    metadata: {{- include "fiscus.podMetadata" $this | nindent 6 }}
    spec:
      {{- include "fiscus.pod" (list . $redis) | nindent 6 }}
      terminationGracePeriodSeconds: 60
      {{- if $redis.repair }}
      initContainers:
        - name: repair
          {{- include "fiscus.image" (list .Values.image .Chart.AppVersion) | nindent 10 }}
          command: [fiscus, repair, --data-dir, /data]
          terminationMessagePolicy: FallbackToLogsOnError
          resources: {{- include "fiscus.resources" (list $derived $redis.resources (int $least) $complaint) | nindent 12 }}
          volumeMounts:
            - {name: data, mountPath: /data}
      {{- end }}
      containers:
        - name: redis
          {{- include "fiscus.image" (list $redis.image "") | nindent 10 }}
          command:
            - valkey-server
            - --port
            - "6379"
            - --requirepass
            - $(REDISCLI_AUTH)
            - --dir
            - /data
            - --appendonly
            - "yes"
            - --appendfsync
            - {{ $redis.appendfsync }}
            - --save
            - ""
            - --maxmemory
            - {{ int $redis.maxMemoryMb }}mb
            - --maxmemory-policy
            - noeviction
          env:  # Under this name valkey-cli finds it too.
            {{- include "fiscus.bundledPassword" (list . "REDISCLI_AUTH") | nindent 12 }}
          ports:
            - {name: redis, containerPort: 6379}
          # It listens while it loads its file, so a long load is not taken for a hang.
          livenessProbe:
            tcpSocket: {port: redis}
            periodSeconds: 10
            failureThreshold: 12
          readinessProbe:
            tcpSocket: {port: redis}
            periodSeconds: 2
          terminationMessagePolicy: FallbackToLogsOnError
          resources: {{- include "fiscus.resources" (list $derived $redis.resources (int $least) $complaint) | nindent 12 }}
          volumeMounts:
            - {name: data, mountPath: /data}
  {{- if not $redis.persistence.enabled }}
      volumes:
        - {name: data, emptyDir: {}}
  {{- else }}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        {{- with $redis.persistence.storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: {storage: {{ quote $redis.persistence.size }}}
  {{- end }}
---
apiVersion: v1
kind: Service
metadata: {{- include "fiscus.metadata" $this | nindent 2 }}
spec:
  selector: {{- include "fiscus.selector" $this | nindent 4 }}
  ports:
    - {name: redis, port: 6379, targetPort: redis}
{{- end }}
