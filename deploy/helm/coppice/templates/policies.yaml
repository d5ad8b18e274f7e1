apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "coppice.name" . }}-policies
  labels: {{- include "coppice.labels" (list . "server") | nindent 4 }}
{{- with .Values.policies }}
data:
  {{- range $name, $policy := . }}
  {{ $name | quote }}: {{ ternary $policy (toYaml $policy) (kindIs "string" $policy) | toJson }}
  {{- end }}
{{- end }}
{{- with .Values.floor }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "coppice.name" $ }}-floor
  labels: {{- include "coppice.labels" (list $ "server") | nindent 4 }}
data:
  floor: {{ ternary . (toYaml .) (kindIs "string" .) | toJson }}
{{- end }}
