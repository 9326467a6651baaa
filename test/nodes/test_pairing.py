from adamhe_ros.nodes.pairing import Pairing, Sample


def pairing(truth_stamps, estimate_stamps):
    result = Pairing()
    result.truths.extend(Sample(stamp, []) for stamp in truth_stamps)
    result.estimates.extend(Sample(stamp, []) for stamp in estimate_stamps)
    return result


def stamps(pairs):
    return [(estimate.stamp, truth.stamp) for estimate, truth in pairs]


def test_delayed_estimates_are_paired_by_order_once_none_is_known_to_be_skipped():
    waiting = pairing([10, 20, 30], [35, 36, 37])
    waiting.take_counts(0, 0)
    assert stamps(waiting.pairs()) == []
    waiting.take_counts(2, 0)
    assert stamps(waiting.pairs()) == [(35, 10), (36, 20)]
    assert stamps(waiting.pairs(is_final=True)) == [(37, 30)]


def test_after_a_batch_estimates_are_paired_by_time():
    batched = pairing([10, 20, 30, 40, 50], [11, 41])
    batched.take_counts(0, 0)
    batched.take_counts(2, 2)
    assert stamps(batched.pairs()) == [(11, 10), (41, 40)]


def test_joining_late_drops_what_has_no_partner():
    late = pairing([30, 40, 50], [11, 21, 31, 41])
    late.take_counts(100, 0)
    assert stamps(late.pairs()) == [(31, 30), (41, 40)]
