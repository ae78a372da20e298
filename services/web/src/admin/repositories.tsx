import type { ChangeRepositoryBody, RepositoryAnswer } from '@freshet/api';
import type { ReactNode } from 'react';
import { Link } from 'wouter';
import { folderAddress } from '../addresses.ts';
import { send } from '../api/client.ts';
import { LIVE_MS, useMe } from '../api/queries.ts';
import { Text } from '../code/text.tsx';
import { number, shortId } from '../format.ts';
import { AddRepository, Settings, settingsOf } from '../repositories/add-repository.tsx';
import { RepositoryList } from '../repositories/repositories-page.tsx';
import { RepositoryState, traitsOf } from '../repositories/state.tsx';
import { Confirmed, Opens } from '../ui/buttons.tsx';
import { Age, Progress } from '../ui/facts.tsx';
import { Check, type Fields, Form } from '../ui/form.tsx';
import { Page, useFilter } from '../ui/page.tsx';
import { Table } from '../ui/table.tsx';
import { Verify } from './verify.tsx';

export function Repositories(): ReactNode {
  const { admin } = useMe();
  const [filter, field] = useFilter('Find a repository');
  return (
    <Page
      title="Repositories"
      actions={
        <>
          {field}
          <Backfill />
          <Verify />
          {admin && <AddRepository />}
        </>
      }
    >
      <RepositoryList filter={filter} everyMs={LIVE_MS}>
        {(repositories) => (
          <Table
            label="Repositories"
            rows={repositories}
            keyOf={({ id }) => id}
            columns={{
              Repository: (repository) => <Name of={repository} />,
              State: (repository) => <State of={repository} />,
              'Indexed commit': ({ indexedCommit, indexedAt, defaultBranch }) => (
                <>
                  {indexedCommit ? <code title={indexedCommit}>{shortId(indexedCommit)}</code> : 'none'}
                  {indexedCommit && (
                    <small className="unbroken" title={defaultBranch ?? undefined}>
                      <Age of={indexedAt} />
                    </small>
                  )}
                </>
              ),
              Actions: (repository) => (
                <>
                  {repository.source !== 'documents' && <Backfill repository={repository} />}
                  {repository.source !== 'documents' && <Verify repository={repository} />}
                  {admin && <Change repository={repository} />}
                </>
              ),
            }}
          />
        )}
      </RepositoryList>
    </Page>
  );
}

function Name({ of }: { of: RepositoryAnswer }): ReactNode {
  const origin = of.url ?? of.connection ?? (of.source === 'documents' ? 'sent documents' : undefined);
  return (
    <>
      <Link className="strong" href={folderAddress({ repository: of.name })}>
        <Text of={of.name} />
      </Link>
      <small>{[traitsOf(of), origin].filter(Boolean).join(' · ')}</small>
      {of.error && <small className="error">{of.error}</small>}
    </>
  );
}

function State({ of }: { of: RepositoryAnswer }): ReactNode {
  const { pending, total, dead } = of.progress;
  const done = Math.max(0, total - pending);
  return (
    <>
      <RepositoryState of={of} />
      {pending > 0 && (
        <small>
          <Progress label="Written" done={done} total={total} />
          {number(done)} of {number(Math.max(total, pending))}
        </small>
      )}
      {dead > 0 && (
        <small>
          <Link href="/admin/dead">{number(dead)} dead</Link>
        </small>
      )}
    </>
  );
}

function Backfill({ repository }: { repository?: RepositoryAnswer }): ReactNode {
  const { admin, scopes } = useMe();
  const start = ({ checked }: Fields): Promise<unknown> =>
    send('POST', '/api/backfill', { repositories: repository && [repository.id], force: checked('force') });
  if (!admin && !scopes.includes('backfill')) return null;
  return (
    <Opens
      label={repository ? 'Backfill' : 'Backfill all'}
      title={`Backfill ${repository?.name ?? 'all repositories'}`}
    >
      {(close) => (
        <Form action="Start" submit={start} onDone={close} onCancel={close}>
          <p>Fetches from git, and writes whatever the index lacks. Searches go on meanwhile.</p>
          <Check name="force" label="Write every document again" />
        </Form>
      )}
    </Opens>
  );
}

function Change({ repository }: { repository: RepositoryAnswer }): ReactNode {
  const route = `/api/repositories/${encodeURIComponent(repository.id)}`;

  /** Only what was changed: on a forge, a visibility that is sent becomes a lasting limit. */
  function save(fields: Fields): Promise<unknown> {
    const chosen: ChangeRepositoryBody = { ...settingsOf(fields), archived: fields.checked('archived') };
    const changed = Object.entries(chosen).filter(
      ([name, value]) => String(value) !== String(repository[name as keyof ChangeRepositoryBody]),
    );
    return send('PATCH', route, Object.fromEntries(changed));
  }

  return (
    <>
      <Opens label="Edit" title={`Edit ${repository.name}`}>
        {(close) => (
          <Form action="Save" submit={save} onDone={close} onCancel={close}>
            <Settings of={repository} />
            <Check
              name="archived"
              label="Archived"
              hint="Searched only when asked for."
              defaultChecked={repository.archived}
            />
          </Form>
        )}
      </Opens>
      <Confirmed label="Remove" question={`Remove ${repository.name}?`} run={() => send('DELETE', route)}>
        {repository.source === 'documents'
          ? 'Its documents are deleted, and Freshet has no other copy of them.'
          : "Its documents and Freshet's mirror of it are deleted. The repository itself is not touched."}
      </Confirmed>
    </>
  );
}
