package pool

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/gofrs/flock"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// syncInterval bounds what a power cut loses. A killed process loses nothing that it has written.
const syncInterval = 2 * time.Second

// journal is the locked file of one shard. A nil journal saves nothing.
type journal struct {
	lock   *flock.Flock
	file   *os.File
	buf    []byte
	synced time.Time
}

// openCurrent is openJournal for the newest of Dir, Dir-2, Dir-3, ... that is not out of date, if need be a new one.
func openCurrent(ctx context.Context, source source, o Options, report *Report) (*journal, *contents, error) {
	dirs := []string{o.Dir}
	for exists(dirs[len(dirs)-1]) {
		dirs = append(dirs, fmt.Sprintf("%s-%d", filepath.Clean(o.Dir), len(dirs)+1))
	}
	fresh, remark := dirs[len(dirs)-1], ""
	for _, o.Dir = range slices.Backward(dirs[:len(dirs)-1]) {
		j, held, err := openJournal(ctx, source, o, report)
		if !errors.Is(err, errStale) {
			return j, held, err
		}
		remark = cmp.Or(remark, fmt.Sprintf("the pool in %s %v; a new one is in %s", o.Dir, err, fresh))
	}
	if o.Dir = fresh; remark != "" {
		report.remarks = append(report.remarks, remark)
	}
	return openJournal(ctx, source, o, report)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// openJournal locks the shard's file, and returns it with the samples that the folder holds for that shard.
func openJournal(ctx context.Context, source source, o Options, report *Report) (*journal, *contents, error) {
	files, err := source.files()
	if err != nil {
		return nil, nil, err
	}
	h := header{format, source.identity(o.Fingerprint), o.Revision, o.N, o.Shard, o.Shards, files}
	name := fmt.Sprintf("%s%d-of-%d%s", filePrefix, o.Shard, o.Shards, fileSuffix)
	held := newContents()
	if err := held.addOthers(o.Dir, name, h); err != nil {
		return nil, nil, err
	}
	err = os.MkdirAll(o.Dir, 0o777)
	// The lock has a file of its own, since Windows bars others from reading a locked one.
	j := &journal{lock: flock.New(filepath.Join(o.Dir, "."+name+".lock"), flock.SetPermissions(0o666),
		flock.SetFlag(os.O_RDWR|os.O_CREATE)), synced: time.Now()}
	if err == nil {
		j.file, err = os.OpenFile(filepath.Join(o.Dir, name), os.O_RDWR|os.O_CREATE, 0o666)
	}
	if err != nil {
		return nil, nil, fault.Inputf("cannot save simulations: %w", err)
	}
	if err = j.begin(held, h, o.Dir); err == nil {
		err = held.verify(ctx, source, o, report)
	}
	if err == nil {
		err = j.append(record{Run: &h})
	}
	if err != nil {
		return nil, nil, errors.Join(err, j.close())
	}
	report.Dir = o.Dir
	return j, held, nil
}

func (j *journal) begin(held *contents, h header, dir string) error {
	if locked, err := j.lock.TryLock(); !locked && err == nil { // some cluster file systems have no locks
		return fault.Inputf("another process is simulating shard %d/%d in %s; wait for it, or use another folder",
			h.Shard, h.Shards, dir)
	}
	f, err := readShard(j.file, func(*header) bool { return false })
	if err != nil {
		return fault.Inputf("%s: %w", j.file.Name(), err)
	}
	if f.good == 0 { // nothing here is worth keeping, and the user may have mended the problem file since
		err = j.file.Truncate(0)
	} else if err := f.last.mismatch(h.identity); err != nil {
		return refuse(dir, err)
	} else {
		held.add(f)
	}
	if err == nil {
		err = j.seekFreshLine()
	}
	return err
}

func refuse(dir string, mismatch error) error {
	return fault.Inputf("the pool in %s %w; use another folder, or delete this one's %s files", dir, mismatch, fileSuffix)
}

// seekFreshLine goes to the end of the file, and ends a torn last line so that it cannot spoil the next.
func (j *journal) seekFreshLine() error {
	end, err := j.file.Seek(0, io.SeekEnd)
	if err != nil || end == 0 {
		return err
	}
	var last [1]byte
	if _, err = j.file.ReadAt(last[:], end-1); err == nil && last[0] != '\n' {
		_, err = j.file.WriteString("\n")
	}
	return err
}

func (j *journal) append(records ...record) (err error) {
	if j == nil {
		return nil
	}
	j.buf = j.buf[:0]
	for _, r := range records {
		if j.buf, err = appendRecord(j.buf, r); err != nil {
			return err
		}
	}
	if _, err = j.file.Write(j.buf); err == nil && time.Since(j.synced) > syncInterval {
		err, j.synced = j.file.Sync(), time.Now()
	}
	if err != nil {
		return fmt.Errorf("saving simulations: %w", err)
	}
	return nil
}

func (j *journal) close() error {
	return errors.Join(j.file.Sync(), j.file.Close(), j.lock.Close())
}
