apiVersion: v1
kind: Service
metadata:
  name: {{ include "coppice.name" . }}
  labels: {{- include "coppice.labels" (list . "server") | nindent 4 }}
  annotations: {{ toJson .Values.service.annotations }}
spec:
  type: {{ .Values.service.type }}
  selector: {{- include "coppice.labels" (list . "server") | nindent 4 }}
  ports:
    - {name: api, port: 50051, targetPort: grpc}
