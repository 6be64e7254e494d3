package parallel

import "testing"

func TestATeamRunsEachTaskOfEachBurstOnce(t *testing.T) {
	for size := 1; size <= 4; size++ {
		team, runs := NewTeam(size), make([]int, 9)
		for burst := range 200 {
			team.Do(burst%10, func(i int) { runs[i]++ })
		}
		team.Close()
		for i, got := range runs {
			if want := 20 * (9 - i); got != want {
				t.Errorf("team of %d: task %d ran %d times, want %d", size, i, got, want)
			}
		}
	}
}
