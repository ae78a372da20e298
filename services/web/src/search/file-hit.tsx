import type { FileResult, ResultLine } from '@freshet/api';
import { type ReactNode, useMemo, useState } from 'react';
import { Link } from 'wouter';
import { fileAddress, folderAddress } from '../addresses.ts';
import { WHY_SKIPPED } from '../code/skipped.ts';
import { Text } from '../code/text.tsx';
import { count, shortId } from '../format.ts';
import { CopyButton } from '../ui/buttons.tsx';
import { Age, Language } from '../ui/facts.tsx';
import { ForgeLink } from '../ui/forge-link.tsx';
import { Icon } from '../ui/icon.tsx';
import { Snippet } from './snippet.tsx';

/** The file view has the rest. */
export const MAX_MATCHES = 30;
const FIRST_MATCHES = 3;

export function FileHit({ file, q }: { file: FileResult; q: string }): ReactNode {
  const [expanded, setExpanded] = useState(false);
  const lines = useMemo(() => (expanded ? file.lines : firstMatches(file.lines)), [file.lines, expanded]);
  const hidden = file.matchCount - lines.filter(isMatch).length;
  const canExpand = lines.length < file.lines.length;
  const line = file.lines.find(isMatch)?.number;
  return (
    <article className="card hit" aria-label={`${file.repository} ${file.path}`}>
      <div className="hit-head">
        <Icon name={file.type} />
        <h2>
          <Link className="muted" href={folderAddress(file)}>
            <Text of={file.repository} />
          </Link>
          <span className="separator"> › </span>
          <Link className="hit-title" href={fileAddress(file, { q, line })}>
            <Text of={file.path} ranges={file.pathRanges} />
          </Link>
        </h2>
        <div className="hit-facts">
          {file.branch && /branch:/i.test(q) && (
            <span className="badge plain">
              <Icon name="branch" /> {file.branch}
            </span>
          )}
          {file.language && <Language name={file.language} />}
          <span title={`Last changed in ${shortId(file.commit)}`}>
            <Age of={file.latestCommitDate} />
          </span>
          <span className="row tight">
            <CopyButton text={file.path} label="Copy the path" />
            <ForgeLink to={file} line={line} />
          </span>
        </div>
      </div>
      {file.skipped && <p className="hit-foot muted">{WHY_SKIPPED[file.skipped]}</p>}
      <Snippet lines={lines} language={file.language} addressOf={(line) => fileAddress(file, { q, line })} />
      {(canExpand || expanded || hidden > 0) && (
        <div className="hit-foot row">
          {(canExpand || expanded) && (
            <button type="button" className="link" aria-expanded={expanded} onClick={() => setExpanded(!expanded)}>
              <Icon name={expanded ? 'up' : 'down'} />
              {expanded ? 'Show fewer' : count(hidden, 'more match', 'more matches')}
            </button>
          )}
          {!canExpand && hidden > 0 && (
            <Link href={fileAddress(file, { q, line })}>
              See all {count(file.matchCount, 'match', 'matches')} in the file
            </Link>
          )}
        </div>
      )}
    </article>
  );
}

function isMatch({ ranges }: ResultLine): boolean {
  return ranges.length > 0;
}

function firstMatches(lines: ResultLine[]): ResultLine[] {
  const matches = lines.filter(isMatch);
  const [last, next] = matches.slice(FIRST_MATCHES - 1);
  // One more match takes no more room than the button would.
  if (!last || !next || matches.length === FIRST_MATCHES + 1) return lines;
  return lines.filter(({ number }) => number <= last.number + 1 && number < next.number);
}
