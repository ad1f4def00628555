import { loadPyodide } from 'pyodide';

const python = await loadPyodide();
console.log(python.runPython('import json; len(json.dumps([{"n": n} for n in range(20_000)]))'));
