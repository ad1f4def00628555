// The rules about a line that starts workers. A pool is started all at once, or goes on working.

import { MIN_PILED_INSTANCES, MIN_REPEATS } from '../../trace/trace.ts';
import { hasAnswer, type Steps, stepAt } from '../evidence/steps.ts';
import type { Workers } from '../evidence/workers.ts';
import type { Rule } from './rule.ts';

export const workersLeftByRounds: Rule = {
  name: 'workers-left-by-rounds',
  kind: 'leftover',
  apply({ workers, evidence: { rounds } }) {
    if (!workers || !hasAnswer(rounds)) return undefined;
    const steps = stepsThatStarted(workers, rounds);
    const goesOn = steps.has(rounds.count - 1) || steps.has(rounds.count - 2);
    return 2 * steps.size > rounds.count && goesOn ? [] : undefined;
  },
};

export const workersPileUp: Rule = {
  name: 'workers-pile-up',
  kind: 'piling-up',
  apply({ workers, evidence: { rounds, inputs } }) {
    if (!workers || hasAnswer(rounds) || workers.idleCount + 1 < MIN_PILED_INSTANCES) return undefined;
    return inputs.count < MIN_REPEATS || stepsThatStarted(workers, inputs).size >= MIN_REPEATS ? [] : undefined;
  },
};

function stepsThatStarted({ realms }: Workers, { bounds }: Steps): Set<number> {
  return new Set(realms.map((realm) => stepAt(bounds.get(realm) ?? [], 0)).filter((step) => step >= 0));
}
