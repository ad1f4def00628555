// It allocates right before it says so, and never lets a timer make a checkpoint.
require('sql.js')().then((sql) => {
  for (let i = 0; i < 300; i++) sql._malloc(1234);
  require('node:fs').writeSync(1, 'ready');
  for (;;) {}
});
