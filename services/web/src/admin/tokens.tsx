import type { CreateTokenBody, TokenAnswer, TokensAnswer } from '@freshet/api';
import type { ReactNode } from 'react';
import { lifeColumns, NewToken } from '../account/token-parts.tsx';
import { useAnswer } from '../api/queries.ts';
import { Check, Field, type Fields } from '../ui/form.tsx';
import { Page } from '../ui/page.tsx';
import { Empty, Loaded } from '../ui/states.tsx';
import { Table } from '../ui/table.tsx';

type Scope = TokenAnswer['scopes'][number];

const ROUTE = '/api/tokens';
const SCOPES: Record<Scope, string> = {
  search: 'Search and read files.',
  backfill: 'Start backfills.',
  documents: 'Send documents.',
  operate: 'Status, pause, verify, the dead list and reindexing.',
};

function rightsOf({ list, checked }: Fields): Partial<CreateTokenBody> {
  const scopes = (Object.keys(SCOPES) as Scope[]).filter(checked);
  return { repositories: list('repositories'), internal: checked('internal'), scopes };
}

export function Tokens(): ReactNode {
  return (
    <Page
      title="Tokens"
      about="For scripts, and for people without an account on a forge."
      actions={
        <NewToken route={ROUTE} rightsOf={rightsOf}>
          <Field
            name="repositories"
            label="Repositories"
            hint="Globs with commas between them, such as acme/**. Public ones are always included."
          />
          <Check name="internal" label="All internal repositories" />
          <fieldset className="field">
            <legend>Scopes</legend>
            {Object.entries(SCOPES).map(([scope, hint]) => (
              <Check key={scope} name={scope} label={scope} hint={hint} defaultChecked={scope === 'search'} />
            ))}
          </fieldset>
        </NewToken>
      }
    >
      <Loaded from={useAnswer<TokensAnswer>(ROUTE)}>
        {({ tokens }) => (
          <Table<TokenAnswer>
            label="Tokens"
            rows={tokens}
            keyOf={({ id }) => id}
            empty={<Empty icon="lock" title="No tokens yet" />}
            columns={{
              Name: ({ name }) => <strong>{name}</strong>,
              Reads: ({ repositories, internal }) =>
                ['public', ...(internal ? ['internal'] : []), ...repositories].join(', '),
              Scopes: ({ scopes }) => scopes.join(', '),
              ...lifeColumns(ROUTE),
            }}
          />
        )}
      </Loaded>
    </Page>
  );
}
