{{- with .Values.networkPolicy }}
{{- if .enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "coppice.name" $ }}
  labels: {{- include "coppice.labels" (list $ "server") | nindent 4 }}
spec:
  podSelector:
    matchLabels: {{- include "coppice.labels" (list $ "server") | nindent 6 }}
  policyTypes: [Ingress, Egress]
  ingress:
    - ports: [{port: 50051, protocol: TCP}]
      from: {{ toJson .clients }}
    {{- if and $.Values.agent.enabled .clients }}
    - ports: [{port: 50051, protocol: TCP}]
      from:
        - podSelector:
            matchLabels: {{- include "coppice.labels" (list $ "agent") | nindent 14 }}
    {{- end }}
    {{- with .scrapers }}
    - ports: [{port: 9090, protocol: TCP}]
      from: {{ toJson . }}
    {{- end }}
  egress: {{ toJson .egress }}
{{- end }}
{{- end }}
