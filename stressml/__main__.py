from stressml._cli.main import run

run()
