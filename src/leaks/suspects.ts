// What a selection shows of the judge's rulings. A filter or a range picks blocks and objects, and changes no ruling.

import type { RealmSelection, SelectedSite, Selection } from '../analysis/select.ts';
import { stackViewOf } from '../symbols/stack-view.ts';
import { NO_SITE, type Realm, type Trace } from '../trace/trace.ts';
import { joinByCause } from './causes.ts';
import { Evidence } from './evidence/evidence.ts';
import { holdsOrLeftBlocks } from './evidence/lines.ts';
import { type Objects, selectObjects, sum } from './evidence/objects.ts';
import { type Judgement, judge, type Ruling } from './judge.ts';
import { type Policy, SUSPECT_KINDS } from './rules/rule.ts';
import { Suspect } from './suspect.ts';

export type { Suspect };

const STANDINGS = [...SUSPECT_KINDS, 'before-edit', 'levelled-off', 'set-up'];

const judgements = new WeakMap<Trace, { basis: unknown[]; judgement: Judgement }>();
const classified = new WeakMap<Selection, Suspect[]>();

/** Made once for each state of a trace: every keystroke in the filter asks. */
export function judgementOf(trace: Trace): Judgement {
  const basis = trace.realms.flatMap((realm) => [stackViewOf(realm), realm.totals, realm.scan]);
  const known = judgements.get(trace);
  if (known?.basis.every((part, at) => part === basis[at])) return known.judgement;
  const judgement = judge(new Evidence(trace));
  judgements.set(trace, { basis, judgement });
  return judgement;
}

/** Every line that holds blocks or left them to a finalizer: the suspects first, by kind, then the largest. */
export function classifyGrowth(selection: Selection): Suspect[] {
  const lines = classified.get(selection) ?? linesIn(selection, judgementOf(selection.trace));
  classified.set(selection, lines);
  return lines;
}

/** The likeliest leak first. */
export function findSuspects(selection: Selection, policy?: Policy): Suspect[] {
  const lines = policy ? linesIn(selection, judge(new Evidence(selection.trace), policy)) : classifyGrowth(selection);
  return lines.slice(0, lines.findLastIndex(({ kind }) => kind !== undefined) + 1);
}

/** A selection's rows, by realm and site. */
class Picker {
  readonly #parts = new Map<Realm, { part: RealmSelection; rows: (SelectedSite | undefined)[] }>();

  constructor({ realms }: Selection) {
    for (const part of realms) {
      const rows = new Array<SelectedSite | undefined>(part.realm.sites.length);
      for (const row of part.sites) rows[row.id] = row;
      this.#parts.set(part.realm, { part, rows });
    }
  }

  row(realm: Realm, id: number): SelectedSite | undefined {
    return this.#parts.get(realm)?.rows[id];
  }

  sites({ line }: Ruling): SelectedSite[] {
    // The line that stands for a whole heap has no location, and figures of its own.
    const isWhole = ({ realm, id, site }: SelectedSite): boolean => site !== realm.sites[id] && !line.location;
    const picked: SelectedSite[] = [];
    for (const row of line.sites) {
      const { part, rows } = this.#parts.get(row.realm) ?? {};
      // A line that pins JavaScript may have no site.
      if (row.id === NO_SITE) {
        if (part?.keepsOrigin(row.site) && !part.keepsBlock) picked.push(row);
        continue;
      }
      const kept = isWhole(row) ? part?.hasEverySite && part.heap === undefined && row : rows?.[row.id];
      if (kept) picked.push(kept);
    }
    return picked;
  }

  objects(all: Objects[]): Objects[] {
    return all.flatMap((objects) => {
      const { part, rows } = this.#parts.get(objects.row.realm) ?? {};
      const row = rows?.[objects.row.id];
      return part && row ? selectObjects(objects, part, row) : [];
    });
  }
}

function linesIn(selection: Selection, { rulings, evidence }: Judgement): Suspect[] {
  const pick = new Picker(selection);
  const separate: Suspect[] = [];
  for (const ruling of rulings) {
    const sites = pick.sites(ruling);
    if (ruling.workers || ruling.pins ? sites.length === 0 : !sites.some(holdsOrLeftBlocks)) continue;
    const accused = pick.objects(ruling.accused);
    const isLeftOut = ruling.accused.length > 0 && accused.every(({ inDoubt }) => inDoubt);
    const shown = isLeftOut ? { ...ruling, rule: undefined } : ruling;
    separate.push(new Suspect(shown, sites, pick.objects(ruling.objects), isLeftOut ? [] : accused, evidence));
  }
  const lines = joinByCause(separate, evidence);
  moveParts(lines, pick);
  const objects = rulings.flatMap((ruling) => ruling.objects.filter(({ count }) => count === 1));
  for (const line of lines)
    if (line.kind && !line.workers && !line.pooled && !line.isForPins && line.accused.length === 0)
      line.owner = ownerOf(line, objects);
  return withCostlyFirst(ranked(lines.filter((line) => line.workers || line.pinned || holdsOrLeftBlocks(line))));
}

/** A line that pins JavaScript passes the suspects that cost less in all, whatever their kind. */
function withCostlyFirst(lines: Suspect[]): Suspect[] {
  for (let from = 1; lines[from]?.kind; from++) {
    const line = lines[from];
    let to = from;
    while (line.pinned && !line.sinceEdit?.isClear && to > 0 && lines[to - 1].cost < line.cost) to--;
    if (to < from) lines.copyWithin(to + 1, to, from)[to] = line;
  }
  return lines;
}

/** What accused objects retain moves to the line that made them, from the lines that allocated it. */
function moveParts(lines: Suspect[], pick: Picker): void {
  const accusers = lines.filter(({ accused }) => accused.length > 0);
  const lineOf = new Map(accusers.length > 0 ? lines.flatMap((line) => line.sites.map((row) => [row, line])) : []);
  for (const line of accusers) {
    const taken = new Map<SelectedSite, number>();
    for (const { row: first, parts } of line.accused.filter(({ isWhole }) => isWhole)) {
      parts.site.forEach((site, at) => {
        const row = pick.row(first.realm, site);
        const from = row && lineOf.get(row);
        if (!from || from === line) return;
        from.give(line, parts.bytes[at], parts.blockCount[at]);
        taken.set(row, (taken.get(row) ?? 0) + parts.bytes[at]);
      });
    }
    line.retainedSites = [...taken].flatMap(([row, bytes]) => (2 * bytes > row.liveBytes ? row : []));
  }
}

/** The one object that most of a line's blocks are part of. */
function ownerOf({ sites, liveBytes }: Suspect, singles: Objects[]): Objects | undefined {
  const { realm } = sites[0];
  const ids = new Set(sites.flatMap((row) => (row.realm === realm ? row.id : [])));
  const shareOf = ({ parts }: Objects): number => sum(parts.bytes.filter((_, at) => ids.has(parts.site[at])));
  return singles.find((single) => single.row.realm === realm && 2 * shareOf(single) > liveBytes);
}

/** Packs each line's standing, bytes and index into one number, since numbers sort several times faster than objects. */
function ranked(lines: Suspect[]): Suspect[] {
  const mostBytes = Math.floor(Number.MAX_SAFE_INTEGER / (3 * STANDINGS.length * lines.length)) - 1;
  const keys = new Float64Array(lines.length);
  lines.forEach((line, at) => {
    const { kind, accused, growth } = line;
    // A line that runs all the time, and keeps something now and then, may only be working for what another forgot.
    const isBare = (kind === 'leftover' || kind === 'growing') && !line.workers && !line.pinned && !accused.length;
    const signsOfConsequence = isBare ? Number(!growth.keepsFromMostCalls) + Number(growth.runsOnItsOwn) : 0;
    const rank = line.sinceEdit?.isClear ? 'before-edit' : kind;
    const standing = 3 * STANDINGS.indexOf(rank ?? (line.trend === 'set-up' ? 'set-up' : 'levelled-off'));
    const bytes = Math.max(0, Math.min(mostBytes, Math.round(kind ? line.grownBytes : line.liveBytes)));
    keys[at] = ((standing + signsOfConsequence) * (mostBytes + 1) + mostBytes - bytes) * lines.length + at;
  });
  keys.sort();
  return lines.map((_, rank) => lines[keys[rank] % lines.length]);
}
