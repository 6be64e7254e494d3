package table

import (
	"cmp"
	"math"
	"slices"
	"strings"
)

// sameTime allows for times that were printed with six digits.
const sameTime = 5e-6

// outputs finds the wanted names by sensor and time, for those that have the form SENSOR@TIME.
type outputs struct {
	all, sensors *matcher
	series       []series // of each sensor
	timed        bool     // some name has a time
}

type series struct {
	numeric []timedOutput  // in order of time
	other   map[string]int // by a time such as "1h"; under "" for a name without one, which any time gives
}

type timedOutput struct {
	time   float64
	output int
}

func newOutputs(names []string) *outputs {
	o := &outputs{all: newMatcher(names)}
	var sensors []string
	index := map[string]int{}
	for i, sensor := range names {
		time := ""
		if at := strings.LastIndexByte(sensor, '@'); at > 0 {
			sensor, time, o.timed = sensor[:at], sensor[at+1:], true
		}
		if _, seen := index[sensor]; !seen {
			index[sensor] = len(sensors)
			sensors, o.series = append(sensors, sensor), append(o.series, series{other: map[string]int{}})
		}
		s := &o.series[index[sensor]]
		if t, ok := parseLoosely(time); ok {
			s.numeric = append(s.numeric, timedOutput{t, i})
		} else {
			s.other[fold(time)] = i
		}
	}
	for _, s := range o.series {
		slices.SortFunc(s.numeric, func(a, b timedOutput) int { return cmp.Compare(a.time, b.time) })
	}
	o.sensors = newMatcher(sensors)
	return o
}

// known reports whether a cell names an output or a sensor.
func (o *outputs) known(cell string) bool { return o.all.has(cell) || o.timed && o.sensors.has(cell) }

// find returns the output that a known cell and a time stand for, or -1.
func (o *outputs) find(cell, time string) int {
	if s, closeness := o.sensors.find(cell); closeness != noMatch {
		return o.at(s, time)
	}
	output, _ := o.all.find(cell)
	return output
}

// at returns a sensor's output at a time, or -1.
func (o *outputs) at(sensor int, time string) int {
	s, best := o.series[sensor], -1
	if t, ok := parseLoosely(time); ok && !math.IsInf(t, 0) {
		k, _ := slices.BinarySearchFunc(s.numeric, t, func(a timedOutput, t float64) int { return cmp.Compare(a.time, t) })
		// Times far from zero, as seconds since 1970 are, must also be close for the span of the series.
		gap := sameTime * math.Abs(t)
		if n := len(s.numeric); n > 1 {
			gap = min(gap, sameTime*max(s.numeric[n-1].time-s.numeric[0].time, 0)*float64(n))
		}
		for _, near := range s.numeric[max(k-1, 0):min(k+1, len(s.numeric))] {
			if distance := math.Abs(near.time - t); distance <= gap {
				best, gap = near.output, distance
			}
		}
	}
	for _, key := range []string{time, ""} {
		if output, ok := s.other[fold(key)]; ok && best < 0 {
			best = output
		}
	}
	return best
}
