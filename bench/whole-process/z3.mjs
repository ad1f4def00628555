// Eight queens. The solver runs on a second thread.
import { init } from 'z3-solver';

const { Context } = await init();
const { Solver, Int, Distinct } = new Context('main');
const solver = new Solver();
const queens = Array.from({ length: 8 }, (_, row) => Int.const(`q${row}`));
for (const queen of queens) solver.add(queen.ge(0), queen.lt(8));
solver.add(
  Distinct(...queens),
  Distinct(...queens.map((queen, row) => queen.add(row))),
  Distinct(...queens.map((queen, row) => queen.sub(row))),
);
console.log(await solver.check());
process.exit(0);
