channels:
- conda-forge
dependencies:
- python=3.11.7
- pip<=23.2.1
- pip:
  - mlflow==3.18.2
  - numpy==2.4.6
  - scipy==1.17.1
  - pandas==3.1.2
  - numba==0.68.1
  - PyWavelets==1.9.0
  - pydantic==2.14.4
name: mlflow-env
