import type { ReactNode } from 'react';
import { Link } from 'wouter';
import { fileAddress, folderAddress, type Place } from '../addresses.ts';
import { Text } from '../code/text.tsx';
import { Icon } from '../ui/icon.tsx';
import { Empty, Loading, Notice } from '../ui/states.tsx';
import { useFolder } from './tree.tsx';
import { Unreadable } from './unreadable.tsx';

export function FolderView({ place, path }: { place: Place; path: string }): ReactNode {
  const { data, error, refetch } = useFolder(place, path);
  if (error) return <Unreadable error={error} retry={refetch} />;
  if (!data) return <Loading />;
  if (data.entries.length === 0) return <Empty icon="folder" title="No files are indexed here yet" />;
  return (
    <>
      <ul className="card listing" aria-label="Folder">
        {data.entries.map(({ type, name, path, pathBytes }) => (
          <li key={`${type} ${pathBytes ?? path}`}>
            <Link
              className={type}
              href={type === 'folder' ? folderAddress(place, path) : fileAddress({ ...place, path, pathBytes })}
            >
              <Icon name={type} />
              <span>
                <Text of={name} />
              </span>
            </Link>
          </li>
        ))}
      </ul>
      {data.truncated && <Notice>This folder has more entries than are listed. A search finds them all.</Notice>}
    </>
  );
}
