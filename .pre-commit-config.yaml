# The hooks use the tools of the `lint` extra, so they agree with CI.
repos:
  - repo: local
    hooks:
      - { id: ruff, name: ruff check, entry: ruff check --fix, language: system, types_or: [python, pyi] }
      - { id: format, name: ruff format, entry: ruff format, language: system, types_or: [python, pyi] }
      - { id: mypy, name: mypy, entry: mypy, language: system, files: ^clusterbvar/, pass_filenames: false }
      - { id: imports, name: import-linter, entry: lint-imports, language: system, files: ^clusterbvar/, pass_filenames: false }
