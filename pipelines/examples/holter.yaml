# The holter job in Beam YAML. It needs the extra `yaml`:
#
#   python -m apache_beam.yaml.main --yaml_pipeline_file holter.yaml \
#       --jinja_variables '{"input": "archive", "output": "tables"}'

pipeline:
  type: chain
  transforms:
    - type: MatchRecords
      config:
        inputs: [{{ input | tojson }}]
    - type: SkipFinished
      config: &output
        output: {{ output | tojson }}
    - type: SegmentRecords
    - type: ReadBlocks
    - type: DetectBeats
    - type: DenoiseEMD
    - type: CorrectBaseline
    - type: DenoiseTimeFrequency
    - type: ExtractFeatures
    - type: ComputeMetrics
    - type: WriteTables
      config: *output

providers:
  - include: ../../transforms/providers.yaml

options:
  # The default, DirectRunner, would first try to download Prism.
  runner: apache_beam.runners.portability.fn_api_runner.FnApiRunner
