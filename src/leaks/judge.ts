// The one judge. It is pure, and sees a whole trace, so every surface and every selection gets the same answer.

import { Group } from '../analysis/groups.ts';
import type { SelectedSite } from '../analysis/select-realm.ts';
import { NO_STACK_TITLE } from '../analysis/titles.ts';
import type { Bytes, Realm, SiteId } from '../trace/trace.ts';
import type { Evidence } from './evidence/evidence.ts';
import { linesOf } from './evidence/lines.ts';
import { groupBy, type Objects, sum } from './evidence/objects.ts';
import { runningWorkers, type Workers } from './evidence/workers.ts';
import { withPins } from './judge-pins.ts';
import { withDoubts } from './rules/doubts.ts';
import { leftToFinalizers, onlyInTable, unreachable } from './rules/dropped.ts';
import { Growth, MIN_CALLS } from './rules/growth.ts';
import { growing, leftByRounds, pilingUp } from './rules/kept.ts';
import { leftInPool } from './rules/pooled.ts';
import type { Policy, Rule } from './rules/rule.ts';
import { workersLeftByRounds, workersPileUp } from './rules/workers.ts';
import type { Ruling } from './ruling.ts';

const WORKER_RULES = [workersLeftByRounds, workersPileUp];

/** The first that applies to a line decides. */
const RULES: Rule[] = [unreachable, leftInPool, leftByRounds, pilingUp, onlyInTable, leftToFinalizers, growing];

export type { Ruling };

export interface Judgement {
  evidence: Evidence;
  rulings: Ruling[];
}

export function judge(evidence: Evidence, policy: Policy = {}): Judgement {
  const byStack = groupBy(evidence.objects, ({ row }) => `${row.realm.id} ${row.site.heap} ${row.site.stack}`);
  const bySite = groupBy([...byStack.values()].flatMap(withDoubts), ({ row }) => row);
  const objectsAt = (row: SelectedSite): Objects[] => bySite.get(row) ?? [];

  function ruleOn(line: Group): Ruling {
    const [objects, growth] = [bySite.size > 0 ? line.sites.flatMap(objectsAt) : [], new Growth(line, evidence)];
    const given = { line, objects, growth, evidence, policy };
    for (const rule of RULES) {
      const accused = rule.apply(given);
      if (accused) return { line, growth, objects, rule, accused };
    }
    return { line, growth, objects, accused: [] };
  }

  /** What forgotten workers hold goes to the line that started them, unless it would leak in a single one too. */
  function withWorkers(rulings: Ruling[], workers: Workers): Ruling[] {
    const isTheirs = ({ realm }: SelectedSite): boolean => workers.realms.includes(realm);
    const ownLeaks = rulings.filter(({ rule, growth }) => rule && (rule.kind === 'lost' || growth.calls >= MIN_CALLS));
    const spared = new Set(ownLeaks.flatMap(({ line }) => line.sites));
    const sites = evidence.realms.flatMap((part) => part.sites.filter((row) => isTheirs(row) && !spared.has(row)));
    if (sites.length === 0) return rulings;
    const line = new Group(workers, sites);
    const given = { line, objects: [], growth: new Growth(line, evidence), evidence, policy, workers };
    const rule = WORKER_RULES.find((each) => each.apply(given));
    if (!rule) return rulings;
    const others = rulings.flatMap((ruling) => {
      const rest = ruling.line.sites.filter((row) => !isTheirs(row) || spared.has(row));
      return rest.length === ruling.line.sites.length
        ? ruling
        : rest.length > 0
          ? ruleOn(new Group(ruling.line, rest))
          : [];
    });
    return [...others, { ...given, rule, accused: [] }];
  }

  const candidates = runningWorkers(evidence.realms).filter(({ realms }) => realms.length > 1);
  const ofBlocks = candidates.reduce(withWorkers, linesOf(evidence.realms, objectsAt).map(ruleOn));
  spareParts(ofBlocks);
  const rulings = withPins(ofBlocks, evidence, policy);
  if (rulings.some(({ rule }) => rule)) return { evidence, rulings };
  const wholes = evidence
    .wholeHeaps()
    .map((row) => ruleOn(new Group({ key: row.realm.id, title: NO_STACK_TITLE }, [row])));
  return { evidence, rulings: [...wholes.filter(({ rule }) => rule), ...rulings] };
}

/** A line is not to blame for blocks that another line's accused objects retain. */
function spareParts(rulings: Ruling[]): void {
  const retained = new Map<Realm, Map<SiteId, Bytes>>();
  for (const { line, accused } of rulings) {
    const own = new Set(accused.length > 0 ? line.sites.map(({ realm, id }) => `${realm.id} ${id}`) : []);
    for (const { row, parts } of accused) {
      const bySite = retained.get(row.realm) ?? new Map<SiteId, Bytes>();
      retained.set(row.realm, bySite);
      parts.site.forEach((site, at) => {
        if (!own.has(`${row.realm.id} ${site}`)) bySite.set(site, (bySite.get(site) ?? 0) + parts.bytes[at]);
      });
    }
  }
  for (const ruling of rulings) {
    if (!ruling.rule || ruling.accused.some(({ state, wrapped }) => state === 'lost' || wrapped)) continue;
    const bytes = sum(ruling.line.sites.map(({ realm, id }) => retained.get(realm)?.get(id) ?? 0));
    const grown = sum(ruling.growth.histories.map(({ grownBytes }) => grownBytes));
    if (2 * bytes > (grown || ruling.line.liveBytes)) Object.assign(ruling, { rule: undefined, accused: [] });
  }
}
