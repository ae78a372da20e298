import type { SearchResponse } from '@freshet/api';
import { type ReactNode, useState } from 'react';
import { go, searchAddress } from '../addresses.ts';
import { number } from '../format.ts';
import { Language } from '../ui/facts.tsx';
import { Icon } from '../ui/icon.tsx';
import { type FilterName, valuesOf, withValues } from './query.ts';

type Counts = SearchResponse['facets'];

const FACETS: { facet: keyof Counts; filter: FilterName; title: string }[] = [
  { facet: 'repository', filter: 'repo', title: 'Repository' },
  { facet: 'language', filter: 'lang', title: 'Language' },
  { facet: 'owner', filter: 'owner', title: 'Owner' },
  { facet: 'extension', filter: 'ext', title: 'Extension' },
];
const FIRST_SHOWN = 6;

export function Facets({ q, sort, facets }: { q: string; sort: string; facets: Counts | undefined }): ReactNode {
  const [open, setOpen] = useState(false);
  const groups = FACETS.map((group) => ({
    ...group,
    counts: facets?.[group.facet] ?? [],
    picked: valuesOf(q, group.filter),
  })).filter(({ facet, counts, picked }) => picked.length > 0 || counts.length > (facet === 'owner' ? 1 : 0));
  if (groups.length === 0) return null;
  return (
    <aside className="side facets" aria-label="Filters">
      <button type="button" className="side-toggle" aria-expanded={open} onClick={() => setOpen(!open)}>
        <Icon name="filter" /> Filters
      </button>
      <div className="side-content">
        {groups.map(({ facet, ...group }) => (
          <Facet
            key={facet}
            {...group}
            onPick={(values) => go(searchAddress(withValues(q, group.filter, values), sort))}
          />
        ))}
      </div>
    </aside>
  );
}

interface FacetProps {
  title: string;
  filter: FilterName;
  counts: Counts[keyof Counts];
  picked: string[];
  onPick(values: string[]): void;
}

function Facet({ title, filter, counts, picked, onPick }: FacetProps): ReactNode {
  const [all, setAll] = useState(false);
  const same = (a: string, b: string): boolean => a.toLowerCase() === b.toLowerCase();
  const isPicked = (value: string): boolean => picked.some((other) => same(other, value));
  // A typed value, such as a glob, is listed too, so that it can be taken off.
  const typed = picked.filter((value) => !counts.some((counted) => same(counted.value, value)));
  const rows = [...[...new Set(typed)].map((value) => ({ value, count: undefined })), ...counts];
  const shown = rows.filter(({ value }, position) => all || position < FIRST_SHOWN || isPicked(value));
  return (
    <fieldset>
      <legend>{title}</legend>
      {shown.map(({ value, count }) => (
        <label key={value} title={value}>
          <input
            type="checkbox"
            checked={isPicked(value)}
            onChange={() =>
              onPick(isPicked(value) ? picked.filter((other) => !same(other, value)) : [...picked, value])
            }
          />
          <span className="clipped">{filter === 'lang' ? <Language name={value} /> : value}</span>{' '}
          <span className="tally">{count !== undefined && number(count)}</span>
        </label>
      ))}
      {(all || shown.length < rows.length) && (
        <button type="button" className="link" onClick={() => setAll(!all)}>
          {all ? 'Show fewer' : `Show ${rows.length - shown.length} more`}
        </button>
      )}
    </fieldset>
  );
}
