{{- define "coppice.name" -}}
{{- ternary .Release.Name (printf "%s-coppice" .Release.Name) (contains "coppice" .Release.Name) | trunc 52 | trimSuffix "-" -}}
{{- end -}}

{{/* Takes the root and a component. */}}
{{- define "coppice.labels" -}}
app.kubernetes.io/name: coppice
app.kubernetes.io/instance: {{ (index . 0).Release.Name | quote }}
app.kubernetes.io/component: {{ index . 1 }}
{{- end -}}

{{/* The budget, and for all that it does not count a third more, at least 128 MiB. */}}
{{- define "coppice.memory" -}}
{{- add .Values.memoryBudgetMiB (max 128 (div .Values.memoryBudgetMiB 3)) -}}Mi
{{- end -}}

{{- define "coppice.env" -}}
{{- range $name, $value := . }}
- {name: {{ $name | quote }}, value: {{ $value | quote }}}
{{- end }}
{{- end -}}

{{- define "coppice.scrape" -}}
prometheus.io/scrape: "true"
prometheus.io/port: "9090"
{{- end -}}
