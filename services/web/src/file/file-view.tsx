import type { FileResponse, ResultLine, SearchResponse, SimilarResponse } from '@freshet/api';
import { type ReactNode, useMemo } from 'react';
import { Link } from 'wouter';
import { type FileAt, fileAddress, fileParameters, searchAddress } from '../addresses.ts';
import { useAnswer } from '../api/queries.ts';
import { WHY_SKIPPED } from '../code/skipped.ts';
import { Text } from '../code/text.tsx';
import { bytes, count, number, shortId } from '../format.ts';
import { narrowed, term } from '../search/query.ts';
import { CopyButton, Opens } from '../ui/buttons.tsx';
import { Age, Language } from '../ui/facts.tsx';
import { ForgeLink } from '../ui/forge-link.tsx';
import { useKeys } from '../ui/hooks.ts';
import { Icon } from '../ui/icon.tsx';
import { Empty, Loaded, Loading } from '../ui/states.tsx';
import { Table } from '../ui/table.tsx';
import { Lines } from './lines.tsx';
import { select, useSelection } from './selection.ts';
import { Unreadable } from './unreadable.tsx';

const MAX_MARKED_LINES = 5000;

export function FileView({ at, q }: { at: FileAt; q: string | undefined }): ReactNode {
  const { data, error, refetch } = useAnswer<FileResponse>('/api/file', fileParameters(at));
  if (error) return <Unreadable error={error} retry={refetch} />;
  if (!data) return <Loading />;
  return <File file={data} q={q} />;
}

function File({ file, q }: { file: FileResponse; q: string | undefined }): ReactNode {
  const lines = useMemo(() => (file.content ? file.content.replace(/\n$/, '').split('\n') : []), [file.content]);
  const matches = useMatches(file, q);
  const selection = useSelection();
  const commit = <code>{shortId(file.commit)}</code>;
  return (
    <div className="card file">
      <div className="file-head">
        <div className="row muted">
          <strong className="file-name">
            <Text of={file.path.slice(file.path.lastIndexOf('/') + 1)} />
          </strong>
          {file.language && <Language name={file.language} />}
          {file.content && <span>{count(lines.length, 'line')}</span>}
          <span>{bytes(file.size)}</span>
          <span>
            {file.blob && file.type === 'file' ? (
              <Link href={searchAddress(`type:commit sha:${file.commit} ${term('repo', file.repository)}`)}>
                {commit}
              </Link>
            ) : (
              commit
            )}
            {' · '}
            <Age of={file.latestCommitDate} />
          </span>
        </div>
        <div className="row">
          {matches.length > 0 && <MatchSteps numbers={matches.map(({ number }) => number)} line={selection?.from} />}
          {file.content && (
            <>
              <Opens label="Similar" title="Files like this one" className="small" wide>
                {() => <Similar to={file} />}
              </Opens>
              <CopyButton text={file.content} label="Copy the content" />
            </>
          )}
          <ForgeLink to={file} line={selection?.from} named />
        </div>
      </div>
      {lines.length > 0 ? (
        <Lines lines={lines} language={file.language} matches={matches} />
      ) : (
        <Empty icon="file" title={file.skipped ? 'The content is not indexed' : 'This file is empty'}>
          {file.skipped && <p className="muted">{WHY_SKIPPED[file.skipped]}</p>}
        </Empty>
      )}
    </div>
  );
}

/** The server finds them, with the query narrowed to this file, so that they are the same as in the results. */
function useMatches(file: FileResponse, q: string | undefined): ResultLine[] {
  const which = file.blob ? `blob:${file.blob}` : term('path', file.path);
  const { data } = useAnswer<SearchResponse>(
    '/api/search',
    { q: narrowed(q ?? '', term('repo', file.repository), which), context: 0, lines: MAX_MARKED_LINES, facets: false },
    { enabled: q !== undefined && Boolean(file.content) },
  );
  return useMemo(() => {
    const found = q ? data?.results.find((result) => result.type !== 'commit' && result.path === file.path) : undefined;
    return found?.lines ?? [];
  }, [data, q, file.path]);
}

function MatchSteps({ numbers, line = 0 }: { numbers: number[]; line: number | undefined }): ReactNode {
  const next = (): void => select(numbers.find((other) => other > line) ?? numbers[0] ?? 1);
  const previous = (): void => select(numbers.findLast((other) => other < line) ?? numbers.at(-1) ?? 1);
  useKeys({ n: next, p: previous });
  const position = numbers.indexOf(line) + 1;
  return (
    <span className="row tight">
      <span className="muted" role="status">
        {position > 0 && `${number(position)} of `}
        {count(numbers.length, 'match', 'matches')}
      </span>
      <button type="button" className="quiet" title="Previous match (p)" aria-label="Previous match" onClick={previous}>
        <Icon name="up" />
      </button>
      <button type="button" className="quiet" title="Next match (n)" aria-label="Next match" onClick={next}>
        <Icon name="down" />
      </button>
    </span>
  );
}

function Similar({ to }: { to: FileAt }): ReactNode {
  return (
    <Loaded from={useAnswer<SimilarResponse>('/api/similar', fileParameters(to))}>
      {({ results }) => (
        <Table
          label="Similar files"
          rows={results}
          empty={<Empty icon="file" title="No file is like this one" />}
          columns={{
            File: (file) => (
              <Link href={fileAddress(file)}>
                <Text of={file.path} />
              </Link>
            ),
            Repository: ({ repository }) => repository,
            'Identifiers in common': ({ similarity }) => `${Math.round(similarity * 100)}%`,
          }}
        />
      )}
    </Loaded>
  );
}
