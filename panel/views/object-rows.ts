import { about, formatAddress, formatBytes, formatCount, plural } from '../../src/analysis/format.ts';
import { titleOf } from '../../src/analysis/titles.ts';
import { type ObjectCounts, type ObjectLine, type ObjectType, rowsOfExample } from '../../src/leaks/object-types.ts';
import { ANONYMOUS } from '../../src/symbols/stack-view.ts';
import type { ObjectExample } from '../../src/trace/trace.ts';
import type { Row } from '../grid/rows.ts';
import { sourceRows } from './source-rows.ts';
import { stackRows } from './stack-rows.ts';

const MAX_OBJECTS_LISTED = 100;

export function typeRow(type: ObjectType): Row<ObjectCounts> {
  const { key, lines } = type;
  const makers = [...new Set(lines.map(({ title }) => title))].filter((title) => title !== ANONYMOUS);
  const named = makers.slice(0, 5);
  const rest = lines.some(({ title }) => !named.includes(title)) ? ' and elsewhere' : '';
  return {
    key,
    title: type.type,
    detail: () => (named.length > 0 ? `from ${named.join(', ')}${rest}` : undefined),
    tone: type.state === 'lost' ? 'strong' : undefined,
    item: type,
    children: () => lines.map((line) => lineRow(type.type, line)),
  };
}

function lineRow(type: string, line: ObjectLine): Row<ObjectCounts> {
  const { key, title, location, realm, site, count } = line;
  const children = (): Row[] => {
    const frames = (): Row[] => stackRows(realm, realm.sites[site].stack);
    const examples = line.examples.toSorted((a, b) => b.bytes - a.bytes).slice(0, MAX_OBJECTS_LISTED);
    if (examples.length === 0) return frames();
    return [
      { key: 'holder', title: describeHolder(line), isSentence: true },
      ...sourceRows(realm, location),
      { key: 'stack', title: 'Stack', tone: 'heading', children: frames },
      {
        key: 'objects',
        title: about(line.estimated) + plural(count, 'object'),
        detail: () =>
          count > examples.length ? `${formatCount(examples.length)} of the largest are listed` : undefined,
        tone: 'heading',
        startsOpen: true,
        children: () => examples.map((example) => objectRow(type, line, example)),
      },
    ];
  };
  const detail = (): string | undefined => line.holder && `held by ${line.holder}`;
  return { key, title, location, label: realm.sites[site].label, detail, item: line, children };
}

function describeHolder({ state, holder, holderType, release, count }: ObjectLine): string {
  const them = count === 1 ? 'it' : 'them';
  const advice = release ? `; call .${release}()` : '';
  if (state === 'lost') return `Nothing refers to ${them}${advice}.`;
  if (state === 'finalizer') return `Only a finalizer will free ${them}${advice}.`;
  if (state === 'one-off') return `Nothing refers to ${them}, but the line does not lose them again and again.`;
  if (state === 'unknown') return `The module does not refer to ${them}. JavaScript that the scan cannot see may.`;
  const name = holder && holderType ? `${holder} (${holderType})` : (holder ?? holderType ?? 'JavaScript');
  return `Held by ${name}${state === 'shared' ? ', and by the module' : ''}.`;
}

function objectRow(type: string, line: ObjectLine, example: ObjectExample): Row {
  const [address = 0] = example.blocks;
  return {
    key: String(address),
    title: `${type} at ${formatAddress(address)}`,
    detail: () => `${formatBytes(example.bytes)} in ${plural(example.blockCount, 'block')}`,
    children: () => blockRows(line, example),
  };
}

function blockRows(line: ObjectLine, example: ObjectExample): Row[] {
  const { realm } = line;
  const rowsByAddress = rowsOfExample(line, example);
  const rows = example.blocks.map((address): Row => {
    const [key, row] = [String(address), rowsByAddress.get(address)];
    if (row === undefined) return { key, title: `${formatAddress(address)}, no longer live`, tone: 'quiet' };
    const { stack } = realm.sites[realm.blocks.site[row]];
    return {
      key,
      title: `${plural(realm.blocks.size[row], 'byte')} at ${formatAddress(address)}`,
      location: titleOf(realm, stack).location,
      children: () => stackRows(realm, stack),
    };
  });
  const unlisted = example.blockCount - rows.length;
  return unlisted > 0 ? [...rows, { key: 'more', title: `and ${formatCount(unlisted)} more`, tone: 'quiet' }] : rows;
}
