// What `wasm-memory report --json` prints. Programs depend on these names: add to them, never rename.

import { blindSpots } from '../leaks/blind-spots.ts';
import { describeSuspect, isGuess } from '../leaks/describe.ts';
import type { SuspectKind } from '../leaks/rules/rule.ts';
import { findSuspects, type Suspect } from '../leaks/suspects.ts';
import {
  type AccessKind,
  type Bytes,
  type Module,
  NO_STACK,
  type Note,
  type PinKind,
  type Realm,
  type SourceLocation,
  type StackId,
  type ViolationKind,
} from '../trace/trace.ts';
import { type CallOut, callOuts } from './call-outs.ts';
import type { RelatedStack } from './errors/explanation.ts';
import { FIGURES, type Figure, isEstimate } from './figures.ts';
import { type Group, groupSites } from './groups.ts';
import { type Finding, findings, headline } from './headline.ts';
import { type MemoryParts, memoryParts } from './memory-parts.ts';
import { type NoReuse, noReuse } from './no-reuse.ts';
import type { Selection } from './select.ts';
import { framesOf, titleOf } from './titles.ts';
import { countViolations, describeViolation, selectViolations, type ViolationRow } from './violations.ts';

export type ReportFrame = Pick<SourceLocation, 'function' | 'file' | 'line' | 'column'>;

interface Place {
  label?: string;
  /** The first of the frames that the user would recognise. */
  title?: ReportFrame;
  /** Innermost first. */
  frames: ReportFrame[];
}

type SiteFigure = Exclude<Figure, 'countAtPeak' | 'finalizedBytes'>;

export interface ReportSite extends Place, Record<SiteFigure, number> {
  /** Present if any of its figures is an estimate. */
  estimated?: true;
  /** Which ones. */
  estimatedFigures?: Figure[];
}

export interface ReportSuspect extends ReportSite {
  kind: SuspectKind;
  /** The name of the rule that decided. */
  rule: string;
  message: string;
  /** `estimated` is present unless the count is exact. */
  objects?: { type: string; count: number; estimated?: true };
  /** What the objects keep alive, or kept until a finalizer ran. */
  retainedBytes?: Bytes;
  /** The JavaScript that the module keeps alive for it. Absent where there is none, or its size is unknown. */
  pinnedBytes?: Bytes;
  /** What pins that. */
  pins?: { kind: PinKind; count: number; holder?: string };
  /** The method that frees one, if the line has an object with it. */
  release?: string;
  /** Where several lines have one cause: all of them. */
  lines?: ReportFrame[];
  /** The path to what holds the objects, such as `app.history`, and the class of that. */
  holder?: string;
  holderType?: string;
  grownBytes: Bytes;
  bytesPerSecond: number;
  /** What one round leaves, on average. Absent where there were no rounds. */
  perRound?: { count?: number; bytes: Bytes };
}

export interface ReportViolation extends Place {
  kind: ViolationKind;
  count: number;
  description: string;
  /** For a use after free or an overflow: what was done, how far into the block, and to what type of object. */
  access?: AccessKind;
  offset?: number;
  type?: string;
  allocFrames: ReportFrame[];
  freeFrames: ReportFrame[];
}

export interface ReportFinding extends Pick<Finding, 'kind' | 'message' | 'error'>, Place {
  /** For `no-reuse`: why, and the lines that grew the memory. */
  cause?: NoReuse['cause'];
  grownBy?: { title?: ReportFrame; bytes: Bytes; count: number }[];
  /** For an `error`: the other places that its message names. */
  related?: (Pick<RelatedStack, 'role'> & Place)[];
}

export interface Report {
  /** The first finding's message. */
  verdict: string;
  /** The worst news first. */
  findings: ReportFinding[];
  allocCount: number;
  freeCount: number;
  totalBytes: Bytes;
  currentBytes: Bytes;
  peakBytes: Bytes;
  liveCount: number;
  /** Whether the true peak may be lower: filtered sites and separate realms peak at different instants. */
  peakIsBound: boolean;
  /** Whether any site's figures are estimates. */
  estimated: boolean;
  /** How large the memory is, and what it consists of. No filter changes it. */
  memory: MemoryParts;
  modules: Pick<Module, 'name' | 'traced' | 'allocator' | 'foundBy' | 'reason'>[];
  suspects: ReportSuspect[];
  /** Most live bytes first. */
  sites: ReportSite[];
  violations: { kind: ViolationKind; count: number }[];
  /** The same violations, one entry for each set of stacks. */
  violationDetails: ReportViolation[];
  callOuts: Pick<CallOut, 'kind' | 'message'>[];
  notes: string[];
  /** What the evidence could not see. */
  blindSpots: Note[];
}

export function buildReport(selection: Selection): Report {
  const { allocCount, freeCount, totalBytes, liveBytes, peakBytes, liveCount } = selection.totals;
  const violations = selectViolations(selection);
  return {
    verdict: headline(selection),
    findings: findings(selection).map(({ kind, message, error, realm, stack, related }) => ({
      kind,
      message,
      ...reportPlace(realm, stack),
      ...(kind === 'no-reuse' && reportNoReuse(selection, message)),
      ...(error && {
        error,
        related: related?.map((each) => ({ role: each.role, ...reportPlace(realm, each.stack) })),
      }),
    })),
    allocCount,
    freeCount,
    totalBytes,
    currentBytes: liveBytes,
    peakBytes,
    liveCount,
    peakIsBound: selection.peakIsBound,
    estimated: selection.estimated,
    memory: memoryParts(selection),
    modules: selection.realms
      .flatMap(({ realm }) => realm.modules)
      .map(({ name, traced, allocator, foundBy, reason }) => ({ name, traced, allocator, foundBy, reason })),
    suspects: findSuspects(selection).map(reportSuspect),
    sites: groupSites(selection, 'stack')
      .sort((a, b) => b.liveBytes - a.liveBytes || b.totalBytes - a.totalBytes)
      .map(reportSite),
    violations: countViolations(violations),
    violationDetails: violations.map(reportViolation),
    callOuts: callOuts(selection).map(({ kind, message }) => ({ kind, message })),
    notes: selection.notes,
    blindSpots: blindSpots(selection),
  };
}

function reportNoReuse(selection: Selection, message: string): Pick<ReportFinding, 'cause' | 'grownBy'> {
  const { cause, lines } = noReuse(selection).find((found) => found.message === message) ?? {};
  const grownBy = lines?.map(({ location, bytes, count }) => ({
    title: location && reportFrame(location),
    bytes,
    count,
  }));
  return { cause, grownBy };
}

function reportSuspect(suspect: Suspect): ReportSuspect {
  const { kind = 'growing', rule = '', objects, retainedBytes, release, holder, holderType, pinned } = suspect;
  const pinHolder = pinned?.lead.group.kind === 'slot' ? 'WebAssembly.Table' : pinned?.lead.group.holder;
  return {
    ...reportSite(suspect),
    kind,
    rule,
    message: describeSuspect(suspect),
    objects: objects && { ...objects, ...(isGuess(suspect) && { estimated: true }) },
    retainedBytes,
    pinnedBytes: pinned?.bytes,
    pins: pinned && { kind: pinned.lead.group.kind, count: pinned.count, holder: pinHolder },
    release,
    ...(suspect.members.length > 1 && {
      lines: suspect.members.flatMap(({ location }) => (location ? reportFrame(location) : [])),
    }),
    holder: suspect.timer ?? holder ?? holderType ?? (suspect.isForPins ? pinHolder : undefined),
    holderType,
    grownBytes: suspect.grownBytes,
    bytesPerSecond: suspect.bytesPerSecond,
    perRound: suspect.perRound,
  };
}

function reportSite(group: Group): ReportSite {
  const [{ realm, site }] = group.sites;
  const row = {
    label: group.label,
    title: group.location && reportFrame(group.location),
    frames: reportFrames(realm, site.stack),
    liveBytes: group.liveBytes,
    liveCount: group.liveCount,
    totalBytes: group.totalBytes,
    allocCount: group.allocCount,
    freeCount: group.freeCount,
    bytesAtPeak: group.bytesAtPeak,
    temporaryCount: group.temporaryCount,
    finalizedCount: group.finalizedCount,
  };
  const estimatedFigures = FIGURES.filter((figure) => figure in row && isEstimate(group, figure));
  return estimatedFigures.length > 0 ? { ...row, estimated: true, estimatedFigures } : row;
}

function reportViolation({ realm, violation, location }: ViolationRow): ReportViolation {
  return {
    kind: violation.kind,
    count: violation.count,
    description: describeViolation(violation),
    access: violation.access,
    offset: violation.access && violation.block && violation.address - violation.block.address,
    type: violation.type,
    label: violation.label,
    title: location && reportFrame(location),
    frames: reportFrames(realm, violation.stack),
    allocFrames: reportFrames(realm, violation.allocStack),
    freeFrames: reportFrames(realm, violation.freeStack),
  };
}

function reportPlace(realm: Realm | undefined, stack: StackId = NO_STACK): Place {
  const title = realm && titleOf(realm, stack).location;
  return { title: title && reportFrame(title), frames: realm ? reportFrames(realm, stack) : [] };
}

function reportFrames(realm: Realm, stack: StackId): ReportFrame[] {
  return framesOf(realm, stack).map(reportFrame);
}

export function reportFrame({ function: name, file, line, column }: SourceLocation): ReportFrame {
  return { function: name, file, line, column };
}
